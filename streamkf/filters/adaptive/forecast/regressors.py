"""What the change over the horizon is regressed on, the most widely useful first.

All but the waves are the reading less some earlier value, so they do not depend on an offset.
"""

import math

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.adaptive.estimate.candidates import DAY, HOUR, TIDE

LAGS, MEANS = 3, 5  # the latest readings, and moving averages of five spans
ECHOES = DAY, 2 * TIDE, TIDE  # after which a series may repeat itself
# The sun's two, then the tide tables' M2, N2, O1, M4 and K1.
WAVES = HOUR * np.array([24, 12, 12.4206012, 12.6583475, 25.8193387, 6.2103006, 23.9344721])
CHANGES = LAGS + MEANS + 2 * len(ECHOES)
SIZE = CHANGES + 2 * len(WAVES)
# Echoes are read from the means of about half an hour each. Narrower bins are as wide as a step,
# which is over 20 minutes, so these reach back over the longest echo.
BINS, BIN_SECONDS = 80, 1800.0


def spans(period: float, horizon: float) -> list[float]:
    """Of the moving averages, in seconds: two short, and three around a day. Where a day is too
    few steps or too many to learn from, the horizon or 50 steps take its place."""
    long = DAY if 6 * period <= DAY <= 1500 * period else max(50 * period, horizon)
    return [5 * period, 12 * period, long / 4 + 1.5 * period, long, 5 * long]


def echo_lags(horizon: float) -> list[float]:
    """For each cycle: when the series was last as it is now, and as it will be at the horizon."""
    return [lag for cycle in ECHOES for lag in (cycle, -horizon % cycle)]


def bin_width(period: float) -> float:
    return period * max(1, round(BIN_SECONDS / period))


def _turned(waves: Floats, seconds: float) -> Floats:
    turned = waves @ [1, 1j] * np.exp(1j * math.tau * seconds / WAVES)
    return np.column_stack([turned.real, turned.imag])


class Regressors:
    """`advance` lets time pass, `measure` fills `values`, and `remember` keeps a reading."""

    def __init__(self, period: float, horizon: float, reading: float) -> None:
        self._spans, self._lags = np.array(spans(period, horizon)), np.array(echo_lags(horizon))
        self._period, self._horizon, self._width = period, horizon, bin_width(period)
        self.time = 0.0  # seconds since the start
        self.in_bin = 1.0  # readings in the newest bin
        self.past, self.bins = np.full(LAGS + MEANS, reading), np.full(BINS, reading)
        self.times = np.zeros(LAGS)  # of the latest readings
        self.values = np.zeros(SIZE)
        self._waves[:, 0] = 1

    @property
    def _waves(self) -> Floats:
        return self.values[CHANGES:].reshape(-1, 2)

    def advance(self, seconds: float) -> None:
        self.time += seconds
        self._waves[:] = _turned(self._waves, seconds)

    def measure(self, reading: float) -> None:
        """An echo lies on the line between two bins, and is left out unless both are complete.
        A change across a gap is scaled to the usual step."""
        newest, place = self._bin(self.times[0]), self._place(self.time - self._lags) - 0.5
        before = np.floor(place).astype(int)
        first, second = self.bins[before % BINS], self.bins[(before + 1) % BINS]
        echoes = first + (place - before) * (second - first)
        known = (before >= max(newest - BINS + 1, 0)) & (before + 1 < newest)
        earlier = self.past[:LAGS], self._means_before(reading), np.where(known, echoes, reading)
        self.values[:CHANGES] = reading - np.concatenate(earlier)
        usual = self._period * np.arange(1, LAGS + 1)
        self.values[:LAGS] *= usual / np.maximum(self.time - self.times, usual)

    def waves_before(self) -> Floats:
        """As they were a horizon ago."""
        return _turned(self._waves, -self._horizon).ravel()

    def remember(self, reading: float) -> None:
        latest, means = self.past[0], self._means_before(reading)
        step = min(self.time - self.times[0], self._period)
        self.past[LAGS:] = means + step / self._spans * (reading - means)
        self.past[:LAGS] = reading, *self.past[: LAGS - 1]
        before, now = self._bin(self.times[0]), self._bin(self.time)
        self.bins[np.arange(max(before + 1, now - BINS), now) % BINS] = (latest + reading) / 2
        self.in_bin = self.in_bin + 1 if now == before else 1.0
        self.bins[now % BINS] += (reading - self.bins[now % BINS]) / self.in_bin
        self.times[:] = self.time, *self.times[:-1]

    def shift(self, change: float) -> None:
        """Remember the past as if it had been so much higher."""
        self.past += change
        self.bins += change

    def _means_before(self, reading: float) -> Floats:
        """The moving averages a step before this reading, with any gap filled by a straight line.
        An average trails a line by slope · (span − 1), and any excess over that fades."""
        steps = (self.time - self.times[0]) / self._period
        if steps <= 1:
            return self.past[LAGS:]
        span, slope = self._spans / self._period, (reading - self.past[0]) / steps
        excess = self.past[0] - self.past[LAGS:] - slope * (span - 1)
        means: Floats = reading - slope * span - excess * (1 - 1 / span) ** (steps - 1)
        return means

    def _place(self, time: Floats) -> Floats:
        return (time + self._period / 2) / self._width

    def _bin(self, time: float) -> int:
        return int(self._place(np.asarray(time)))
