"""One sensor whose readings inform another's forecast."""

import math
from collections.abc import Sequence

from streamkf.filters.adaptive import storage
from streamkf.filters.adaptive.channel import Channel
from streamkf.filters.adaptive.options import ChannelOptions
from streamkf.filters.estimator import Plain
from streamkf.filters.network.trace import Trace
from streamkf.records import FAULTS, SHIFT, SUSPECT, WARMUP

SILENT = 6.0  # of its periods with no sound reading, after which it is done without


class Predictor:
    """It has a filter of its own, so that a spike upstream is not forecast as a flood."""

    def __init__(self, name: str, angle: bool) -> None:
        self.name, self._options = name, ChannelOptions(angle=angle)
        self._channel, self.trace = Channel(self._options), Trace()
        self._taken = -math.inf  # the time of the last reading
        self.lead, self.helps = 0, False  # the first in the forecast's steps
        self.told: float | None = None  # the lead as last reported; -1 if it was of no use

    def take(self, readings: Sequence[tuple[float, float]], now: float, spacing: float) -> None:
        """Those of these times and values that are new, and not in the future."""
        for time, value in readings:
            if self._taken < time <= now:
                self._filter(time, value, spacing)

    def _filter(self, time: float, value: float, spacing: float) -> None:
        if self._channel.is_lost():
            self._channel, self.trace = self._channel.successor(), Trace()
        channel, period = self._channel, self._channel.cadence.period
        gap = time - self._taken if self._taken > -math.inf else period
        channel.update(gap, value, math.nan, period)
        self._taken = time
        if channel.flag in (*FAULTS, WARMUP):  # at first, no spike can be told
            return
        if channel.flag == SUSPECT or self._options.angle:  # an angle's estimate is unwrapped
            value = channel.estimate
        if channel.flag == SHIFT and channel.gate.is_absurd() and len(self.trace):
            self.trace.values += value - self.trace.values[-1]  # a new datum is no wave
        self.trace.add(time, value, spacing)

    def is_live(self, now: float, step: float) -> bool:
        return now - self.trace.newest <= SILENT * max(self._channel.cadence.period, step)

    def forget_times(self) -> None:
        self.trace, self._taken = Trace(), -math.inf

    def dump(self) -> Plain:
        own = storage.dump_channel(self._channel), self.trace.dump()
        return *own, self._taken, self.lead, self.helps, self.told

    def load(self, saved: Plain) -> None:
        channel, trace, self._taken, self.lead, self.helps, self.told = saved
        self._channel, self.trace = storage.load_channel(channel, self._options), Trace(trace)
