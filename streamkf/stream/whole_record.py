"""A whole recording, key by key, through the same reordering and clock as a run."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from streamkf.arrays import Codes
from streamkf.events import log_event
from streamkf.filters.estimator import OnProgress, TimeStep, parts_of
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.records import Estimates, Readings, joined
from streamkf.stream.advice import advise_on_drops, advise_on_first_readings
from streamkf.stream.clock import Clock, Jump, TimedRows
from streamkf.stream.key_state import KeyState
from streamkf.stream.reorder import Reorder
from streamkf.stream.stages import FilterStages

StepOf = Callable[[tuple[str, ...]], TimeStep]  # for some channels


def whole_records(
    readings: Iterable[Readings], reorder_seconds: float, step_of: StepOf
) -> tuple[list[TimedRows], dict[str, int]]:
    """All the rows of each key, and the counts of those that were dropped."""
    reorder, clock = Reorder(reorder_seconds), Clock(None, log_event, reorder_seconds)
    states: dict[str, KeyState] = {}
    parts: dict[KeyState, list[TimedRows]] = defaultdict(list)
    before_jump: dict[KeyState, int] = {}

    def in_order() -> Iterator[Readings]:
        for block in readings:
            new = (key for key in dict.fromkeys(block.keys) if key not in states)
            states.update({key: KeyState(key, block.channels) for key in new})
            yield from reorder.add(block, 0.0) if reorder_seconds else [block]
        yield from reorder.flush(states)

    for block in in_order():
        own = [states[key] for key in block.keys]
        for part in clock.accept(own, block, step_of(block.channels)):
            if not isinstance(part, Jump):
                for state, rows in _by_key(part):
                    parts[state].append(rows)
            elif part.undone:
                del parts[part.state][before_jump.pop(part.state) :]
            else:
                before_jump[part.state] = len(parts[part.state])
    dropped = clock.dropped | {"late": clock.dropped["late"] + reorder.late}
    records = [_joined(parts[state]) for state in states.values() if parts[state]]
    advise_on_drops(dropped, sum(len(record.block) for record in records), reorder_seconds)
    return records, dropped


def smooth_readings(
    readings: Iterable[Readings],
    model: Model | None,
    settings: Settings,
    progress: OnProgress = lambda share: None,
) -> tuple[list[Estimates], dict[str, int]]:
    """One block a key, and the counts that an engine would give."""
    stages, count = FilterStages(model, settings, log_event), 0

    def advised() -> Iterator[Readings]:
        nonlocal count
        for block in readings:
            if len(block) and not count:
                advise_on_first_readings(block, model, settings)
            count += len(block)
            yield block

    def step_of(channels: tuple[str, ...]) -> TimeStep:
        return stages.for_channels(channels).estimator.step

    records, dropped = whole_records(advised(), settings.reorder, step_of)
    parts = parts_of(progress, [len(timed.block) for timed in records])
    smoothed = [
        stages.for_channels(timed.block.channels).smooth(timed, part)
        for timed, part in zip(records, parts, strict=True)
    ]
    return smoothed, {"readings": count, "estimates": sum(map(len, smoothed)), **dropped}


def faults_in(block: Readings, settings: Settings, progress: OnProgress) -> Codes:
    """The flags of one key's readings, as hindsight gives them with no model."""
    gaps = np.diff(block.times, prepend=np.nan)
    timed = TimedRows([], block, np.where(gaps > 0, gaps, np.nan), np.arange(len(block)))
    judging = Settings(angles=settings.angles, range=settings.range, noise=settings.noise)
    stage = FilterStages(None, judging, lambda event: None).for_channels(block.channels)
    flags = stage.smooth(timed, progress).flags
    assert flags is not None
    return flags


def _by_key(timed: TimedRows) -> Iterator[tuple[KeyState, TimedRows]]:
    rows: dict[KeyState, list[int]] = defaultdict(list)
    for row, state in enumerate(timed.states):
        rows[state].append(row)
    return ((state, timed.take(np.array(own))) for state, own in rows.items())


def _joined(parts: list[TimedRows]) -> TimedRows:
    states, blocks, gaps, seq = zip(*parts, strict=True)
    every = [state for some in states for state in some]
    return TimedRows(every, joined(blocks), np.concatenate(gaps), np.concatenate(seq))
