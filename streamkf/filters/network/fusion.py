"""Sensors of one quantity, made into one reading for the adaptive filter.

    reading = Σ (yᵢ − offsetᵢ) / rᵢ  /  Σ 1 / rᵢ,    its variance = 1 / Σ 1 / rᵢ

over the sources that the cross-check finds sound.
"""

import math
from collections.abc import Iterator

import numpy as np

from streamkf.events import EventKind
from streamkf.filters.adaptive import storage
from streamkf.filters.adaptive.cadence import Cadence
from streamkf.filters.estimator import Plain
from streamkf.filters.network.cross_check import CrossCheck
from streamkf.filters.network.fused_source import FusedSource
from streamkf.filters.network.noise import noise_variances
from streamkf.models.base import shortest_turn

REFIT = 32  # instants between two estimates of the noise
REPORT = 8 * REFIT  # instants, after which it says what it has learned
TREND = 4.0  # instants, over which the reading's change is averaged
# Sources are alike up to this ratio of their variances. No deviation is then stated, since the
# filter does better to find a change of noise by itself.
ALIKE = 3.0


class Fusion:
    """`news` gathers events."""

    def __init__(self, name: str, sources: tuple[str, ...], angle: bool) -> None:
        self.name, self._angle = name, angle
        self.news: list[tuple[EventKind, str]] = []
        self._sources = list(map(FusedSource, sources))
        self.check = CrossCheck(self._sources, self._tell)
        self._cadence, self._now = Cadence(), 0.0
        self._last, self._change = math.nan, 0.0  # of the fused reading
        self._given = False  # whether this instant's reading has been
        self._trailing: set[int] = set()  # the sources that came in later rows of an instant

    def add(self, gap: float, values: list[float]) -> tuple[float, float]:
        """A row's reading and its standard deviation. NaN for what is absent or not stated."""
        read = self._take(gap, values)
        if self._given or not read or not read >= self._trailing:
            return math.nan, math.nan
        self._given = True
        if self._cadence.count % REFIT == 0:
            self._refit()
        sound = self.check.sound(self._now, self._cadence, self._last + self._change)
        used = [index for index in sound if index in read]
        return self._combined(used) if used else (math.nan, math.nan)

    def _take(self, gap: float, values: list[float]) -> set[int]:
        """Returns the sources that this instant has had."""
        present = {index for index, value in enumerate(values) if not math.isnan(value)}
        read = {index for index, each in enumerate(self._sources) if each.is_read(self._now)}
        if gap == 0 and not present & read:
            self._trailing = self._trailing | present if read else set()
        else:
            gap = gap if gap > 0 else self._cadence.period
            self._cadence.add(gap)
            self._now, self._given = self._now + gap, False
            self._trailing, read = self._trailing & read, set()
        for index in sorted(present):
            self._sources[index].read(self._now, self._unwrapped(values[index]))
        return read | present

    def _unwrapped(self, value: float) -> float:
        if not self._angle:
            return value
        known = (self._last, *(source.value for source in self._sources), value)
        near = next(each for each in known if not math.isnan(each))
        return near + float(shortest_turn(np.asarray(value - near)))

    def _refit(self) -> None:
        traces = [source.trace for source in self._sources]
        for source, variance in zip(self._sources, noise_variances(traces), strict=True):
            source.variance = variance if variance > 0 else source.variance
        if len(values := max(traces, key=len).values):
            self.check.extent = float(np.ptp(np.quantile(values, [0.005, 0.995])))
        if self._cadence.count == REPORT:
            said = ". ".join(self.findings())
            self.news.append((EventKind.FITTED, f"learned {self.name}: {said}"))

    def _combined(self, used: list[int]) -> tuple[float, float]:
        sources = [self._sources[index] for index in used]
        known = [source.variance for source in self._sources if source.variance > 0] or [1.0]
        worst = max(known)  # which stands for any that is not yet known
        weights = [worst / source.variance if source.variance > 0 else 1.0 for source in sources]
        first, *_ = levels = list(map(self.check.level, used))
        shares = (weight / sum(weights) for weight in weights)
        mean = first + sum(share * (y - first) for share, y in zip(shares, levels, strict=True))
        # At first no spike can be told, and one would pass for noise.
        if self._cadence.count >= REFIT and not self.check.disputed:
            for source in sources:
                source.trace.add(self._now, source.value)
        if not math.isnan(self._last):
            self._change += (mean - self._last - self._change) / TREND
        self._last = mean
        sigma = math.sqrt(worst / sum(weights)) if worst > ALIKE * min(known) else math.nan
        return mean % 360 if self._angle else mean, sigma

    def _tell(self, kind: EventKind, said: str) -> None:
        self.news.append((kind, f"{self.name}: {said}"))

    def findings(self) -> Iterator[str]:
        """What has been learned, in words."""
        for index, source in enumerate(self._sources):
            yield source.described(self.check.offset(index) if index else None)
        if self.check.is_dispute_told():
            yield "its sources disagree"

    def is_sound(self) -> bool:
        """Whether all of its sources are used, and agree."""
        return not (self.check.is_dispute_told() or any(each.fault for each in self._sources))

    def dump(self) -> Plain:
        own = self._now, self._last, self._change, self._given, sorted(self._trailing)
        sources = [source.dump() for source in self._sources]
        return own, storage.as_plain(self._cadence), self.check.dump(), sources

    def load(self, saved: Plain) -> None:
        (self._now, self._last, self._change, self._given, trailing), cadence, check, sources = (
            saved
        )
        self._trailing = set(trailing)
        storage.fill_from(self._cadence, cadence)
        self.check.load(check)
        for source, own in zip(self._sources, sources, strict=True):
            source.load(own)
