"""Incremental checkpoints: a key's latest readings, stored in place of its adaptive filter.

That filter takes 16 kB a channel, and a reading 8 bytes. The same readings always give the same
filter, so it is stored whole only now and then, and those since are given to it again at a start.
"""

from dataclasses import replace

import numpy as np

from streamkf.filters.choice import estimator_for
from streamkf.filters.estimator import Observations, Plain
from streamkf.filters.settings import Settings
from streamkf.records import Readings
from streamkf.stream.key_state import KeyState

MOST_READINGS = 64  # in an increment: a start filters them again, and each commit writes them all
_BEFORE_VALUES = 2  # in a row of doubles: the gap and the sigma


def note_readings(states: list[KeyState], observations: Observations) -> None:
    """Add each row to its key's increment. A key whose increment is full is next stored whole."""
    rows = [row for row, state in enumerate(states) if state.increment is not None]
    if not rows:
        return
    table = np.empty((len(states), _BEFORE_VALUES + observations.values.shape[1]))
    table[:, 0], table[:, _BEFORE_VALUES:] = observations.gaps, observations.values
    table[:, 1] = np.nan if observations.sigmas is None else observations.sigmas
    numbers, size = table.tobytes(), table.strides[0]
    for row in rows:
        state = states[row]
        if state.increment is None or len(state.increment) >= MOST_READINGS * size:
            state.increment = None
        else:
            state.increment += numbers[row * size : (row + 1) * size]


def caught_up(state: KeyState, tag: str, saved: Plain, rows: bytes, settings: Settings) -> Plain:
    """The stored filter as it is after the increment's rows."""
    estimator = estimator_for(state.channels, None, replace(settings, fuse=(), predictor=()))
    table = np.frombuffer(rows).reshape(-1, _BEFORE_VALUES + len(state.channels))
    gaps, sigmas, values = table[:, 0].copy(), table[:, 1].copy(), table[:, _BEFORE_VALUES:].copy()
    count, own = len(table), estimator.load(tag, saved)
    block = Readings([state.key] * count, gaps.cumsum(), [None] * count, state.channels, values)
    estimator.run([own] * count, Observations(values, gaps, sigmas=sigmas, readings=block))
    return estimator.dump(own)
