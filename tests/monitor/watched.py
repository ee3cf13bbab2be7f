"""A real engine whose estimates and events go to a monitor, as a feed's do."""

import threading

import numpy as np

from streamkf.filters.settings import Settings
from streamkf.service.engine_inspector import EngineInspector
from streamkf.stream.engine import Engine
from tests.monitor.blocks import START
from tests.monitor.client import api, eventually
from tests.stream import feeds


class Watched:
    """Each key's readings are 15 minutes apart, from START."""

    def __init__(self, monitor, model=None, store=None, **options):
        self.monitor, self.store, self.sent, self.out = monitor, store, {}, []
        settings, self.lock = Settings.parsed(live=True, **options), threading.Lock()
        recall = None if store is None else store.get
        self.events, self._shown = [], 0
        self.engine = Engine(model, settings, on_event=self.events.append, recall=recall)
        self.engine.wake(store or ())
        self.inspector = EngineInspector(self.engine, settings, self.lock)
        monitor.inspect_with(self.inspector)

    def send(self, by_key, channels=("level",), now=0.0):
        """The keys take turns."""
        rows = []
        for key, values in by_key.items():
            first = self.sent.get(key, 0)
            rows += [(first + n, key, value) for n, value in enumerate(values)]
            self.sent[key] = first + len(values)
        steps, keys, values = zip(*sorted(rows, key=lambda row: row[0]), strict=True)
        readings = feeds.block(values, START + 900.0 * np.array(steps), keys, channels)
        with self.lock:
            self._publish(self.engine.process(readings, now))
        return self

    def tick(self, now):
        with self.lock:
            self._publish(self.engine.tick(now))
        return self

    def _publish(self, blocks):
        self.out += blocks
        for block in blocks:
            self.monitor.publish(block)
        for event in self.events[self._shown :]:
            self.monitor.event(event)
        self._shown = len(self.events)
        if self.store is not None:
            self.store.update(self.engine.changes().checkpoints)

    def detail(self, key, **query):
        """Once all of its rows have been filed."""

        def filed():
            found = api(self.monitor.url, "key", name=key, **query) or {}
            return "chart" in found and found["chart"]["seq"][-1] + 1 >= count and found

        count = self.engine.states[key].seq
        return eventually(filed)

    def troubles(self, key):
        return [(t["kind"], *t["channels"]) for t in self.detail(key)["troubles"]]


def gauge(count, seed=0, noise=0.02):
    """A slow swing around 2, in white noise."""
    return (
        2
        + 0.3 * np.sin(np.arange(count) / 40)
        + np.random.default_rng(seed).normal(0, noise, count)
    )


def valley(count):
    """Waves that take eight steps from the first gauge to the second, and a flood on its way."""
    random = np.random.default_rng(0)
    flow = np.convolve(random.exponential(size=count + 60) ** 3, np.hanning(12), "same") / 400
    flow[count + 1 :] += np.minimum(np.arange(59) / 6, 1.5)
    return (flow[lead : lead + count] + random.normal(0, 0.005, count) for lead in (8, 0))
