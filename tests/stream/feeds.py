"""Readings for the engine, and its estimates as plain columns."""

from types import SimpleNamespace

import msgpack
import numpy as np

from streamkf.filters.settings import Settings
from streamkf.records import FLAGS, STATUSES, Readings
from streamkf.stream.engine import Engine

START = 1_700_000_000.0
NUMBERS = ("times", "seq", "reading", "estimate", "std", "forecast", "forecast_std", "nis")
OPTIONAL = ("flags", "forecast_time", "forecast_low", "forecast_high", "distance")
OPTIONAL += ("rate", "rate_std", "alerts")


def block(values, times=None, keys="k", channels=("value",), **more):
    values = np.array(values, dtype=float).reshape(len(values), len(channels))
    times = np.full(len(values), np.nan) if times is None else np.array(times, dtype=float)
    keys = [keys] * len(values) if isinstance(keys, str) else list(keys)
    return Readings(keys, times, [None] * len(values), tuple(channels), values, **more)


def levels(count, seed=0):
    return np.random.default_rng(seed).normal(size=count).cumsum() / 20


class Rig:
    """An engine that keeps its estimates, its events and, if given one, a store."""

    def __init__(self, model, store=None, **settings):
        self.out, self.events, self.store = [], [], store
        recall = None if store is None else store.get
        self.engine = Engine(
            model,
            Settings.parsed(**settings),
            on_event=self.events.append,
            recall=recall,
            recall_mark=recall,
        )

    def feed(self, readings, size=None, now=0.0):
        for start in range(0, len(readings), size or len(readings)):
            part = readings.take(slice(start, start + (size or len(readings))))
            self._keep(self.engine.process(part, now))
        return self

    def tick(self, now):
        return self._keep(self.engine.tick(now))

    def finish(self):
        return self._keep(self.engine.finish()).rows

    def _keep(self, estimates):
        self.out += estimates
        if self.store is not None:
            changes = self.engine.changes()
            self.store.update(changes.checkpoints | msgpack.unpackb(msgpack.packb(changes.marks)))
        return self

    @property
    def rows(self):
        return columns(self.out)

    @property
    def kinds(self):
        return [event.kind.value for event in self.events]

    @property
    def dropped(self):
        return {n: c for n in ("late", "duplicate", "crowded") if (c := self.engine.counts[n])}


def columns(blocks):
    if not blocks:
        return SimpleNamespace(keys=[], status=[], **{name: np.empty(0) for name in NUMBERS})
    more = {
        name: np.concatenate([getattr(part, name) for part in blocks])
        for name in OPTIONAL
        if getattr(blocks[0], name) is not None
    }
    if "flags" in more:
        more["flags"] = np.array(FLAGS)[more["flags"]]
    return SimpleNamespace(
        **more,
        keys=[key for part in blocks for key in part.keys],
        status=[STATUSES[code] for part in blocks for code in part.status],
        **{name: np.concatenate([getattr(part, name) for part in blocks]) for name in NUMBERS},
    )


def run(model, readings, size=None, **settings):
    return Rig(model, **settings).feed(readings, size).finish()


def assert_same(ours, right):
    """The very same records, whatever the order among keys."""
    first, second = (np.lexsort((rows.seq, rows.keys)) for rows in (ours, right))
    for name in vars(right):
        own, other = np.array(getattr(ours, name)), np.array(getattr(right, name))
        np.testing.assert_array_equal(own[first], other[second], name)
