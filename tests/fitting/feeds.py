"""Driving the engine with no model."""

from types import SimpleNamespace

import numpy as np

from streamkf.filters.settings import Settings
from streamkf.records import STATUSES, Readings
from streamkf.stream.engine import Engine

FIELDS = ("estimate", "std", "forecast", "forecast_std", "nis", "status")


def block(values, times=None, keys=None, channels=("level",)):
    values = np.array(values, dtype=float).reshape(len(values), -1)
    times = np.arange(len(values), dtype=float) if times is None else np.array(times, dtype=float)
    return Readings(keys or ["gauge"] * len(values), times, [None] * len(values), channels, values)


def gathered(blocks, events=()):
    columns = {name: np.concatenate([getattr(b, name) for b in blocks]) for name in FIELDS}
    columns["status"] = np.array(STATUSES)[columns["status"]]
    fits = [event.seq for event in events if event.kind == "fitted"]
    return SimpleNamespace(**{name: c.squeeze() for name, c in columns.items()}, fits=fits)


def learned(readings, cuts=(), **settings):
    events = []
    engine = Engine(None, Settings(**settings), on_event=events.append)
    edges = [0, *sorted(set(cuts)), len(readings)]
    parts = [readings.take(slice(edges[i], edges[i + 1])) for i in range(len(edges) - 1)]
    return gathered([out for part in parts for out in engine.process(part)], events)


def assert_same(one, other):
    for name in FIELDS:
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name), err_msg=name)


def noisy_walk(count, seed=0, drift=0.3):
    """Readings, and the level in them."""
    random = np.random.default_rng(seed)
    level = drift * random.normal(size=count).cumsum()
    return level + random.normal(size=count), level


def rms(errors):
    return np.sqrt(np.nanmean(np.square(errors)))
