"""Sensors of one quantity, made into one reading for the adaptive filter.

    reading = Σ (yᵢ − offsetᵢ) / rᵢ  /  Σ 1 / rᵢ,    its variance = 1 / Σ 1 / rᵢ

over the sources that are sound. One is left out while it is frozen, or at odds with all the others
where these agree. Of just two, that takes a jump by one alone.
"""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from streamkf.events import EventKind
from streamkf.filters.adaptive import storage
from streamkf.filters.adaptive.cadence import Cadence
from streamkf.filters.adaptive.sensor import QUIET
from streamkf.filters.estimator import Plain
from streamkf.filters.network.agreement import Agreement
from streamkf.filters.network.fused_source import FusedSource
from streamkf.filters.network.noise import noise_variances
from streamkf.models.base import shortest_turn

REFIT = 32  # instants between two estimates of the noise
REPORT = 8 * REFIT  # instants, after which it says what it has learned
LONGEST_SPIKE = 3  # readings
LASTING = 24  # instants apart, before sources are said to disagree
UNLIKE = 3.0  # a ratio of the sources' variances
ALONE = 3.0  # a jump is one sensor's if it is so many times the other's
_FAULTS = {
    "silent": "has fallen silent",
    "frozen": "is frozen at one value",
    "adrift": "has drifted away from the rest",
}


class Fusion:
    """`news` gathers events. `doubt` is how far the sources in use lately lie from their middle."""

    def __init__(self, name: str, sources: tuple[str, ...], angle: bool) -> None:
        self.name, self.sources, self._angle = name, list(map(FusedSource, sources)), angle
        self._pairs = {pair: Agreement() for pair in combinations(range(len(sources)), 2)}
        self.news: list[tuple[EventKind, str]] = []
        self._cadence, self._now, self.doubt = Cadence(), 0.0, 0.0
        self._last, self._change = math.nan, 0.0  # of the fused reading
        self._low, self._high = math.inf, -math.inf
        self._disputed = 0  # instants in a row at which sources in use were apart
        self._given = False  # whether this instant's reading has been
        self._trailing: list[int] = []  # the sources that came in later rows of an instant

    def add(self, gap: float, values: list[float]) -> tuple[float, float]:
        """A row's reading and its standard deviation. NaN for what is absent or not stated."""
        present = [index for index, value in enumerate(values) if not math.isnan(value)]
        if gap == 0 and not any(self._is_read(index) for index in present):
            self._trailing = sorted({*self._trailing, *present}) if self._any_read() else []
        else:
            self._trailing = [index for index in self._trailing if self._is_read(index)]
            self._cadence.add(gap if gap > 0 else self._cadence.period)
            self._now, self._given = self._now + (gap if gap > 0 else self._cadence.period), False
        for index in present:
            self.sources[index].read(self._now, self._unwrapped(values[index]))
        if self._given or not self._any_read() or not all(map(self._is_read, self._trailing)):
            return math.nan, math.nan
        self._given = True
        if self._cadence.count % REFIT == 0:
            traces = [source.trace for source in self.sources]
            for source, variance in zip(self.sources, noise_variances(traces), strict=True):
                source.variance = variance if variance > 0 else source.variance
        if self._cadence.count == REPORT:
            self.news.append(
                (EventKind.FITTED, f"learned {self.name}: {'. '.join(self.findings())}")
            )
        return self._combined([index for index in self._sound() if self._is_read(index)])

    def _offset_of(self, index: int) -> float:
        """From the first source; by way of another, if the two have never reported together."""
        if index == 0 or self._pairs[0, index].count:
            return self._pairs[0, index].offset if index else 0.0
        met = (other for other in range(1, index) if self._pairs[other, index].count)
        return next(
            (self._offset_of(other) + self._pairs[other, index].offset for other in met), 0.0
        )

    def findings(self) -> Iterator[str]:
        """What has been learned, in words."""
        for index, source in enumerate(self.sources):
            noise = (
                f"noise of {source.variance**0.5:.2g}" if source.variance > 0 else "unknown noise"
            )
            offset = f", and an offset of {self._offset_of(index):+.3g}" if index else ""
            fault = f"; it {_FAULTS[source.fault]}" if source.fault else ""
            yield f"{source.name} has {noise}{offset}{fault}"
        if self._disputed >= LASTING:
            yield "its sources disagree"

    def _is_read(self, index: int) -> bool:
        return self.sources[index].time == self._now and not math.isnan(self.sources[index].value)

    def _any_read(self) -> bool:
        return any(map(self._is_read, range(len(self.sources))))

    def _unwrapped(self, value: float) -> float:
        known = (self._last, *(source.value for source in self.sources), value)
        near = next(each for each in known if not math.isnan(each))
        return near + float(shortest_turn(np.asarray(value - near))) if self._angle else value

    def _level(self, index: int) -> float:
        return self.sources[index].value - self._offset_of(index)

    def _sound(self) -> list[int]:
        """The sources that may be used. What has changed is reported."""
        sources, moved = self.sources, max(source.moved_at for source in self.sources)
        live = [
            i for i, s in enumerate(sources) if not s.is_silent(self._now, self._cadence.period)
        ]
        frozen = [i for i in live if sources[i].is_still() and sources[i].moved_at < moved]
        frozen = [] if frozen == live else frozen
        moving = [i for i in live if i not in frozen and not math.isnan(sources[i].value)]
        odd = self._odd(self._compared(moving))
        for index, source in enumerate(sources):
            if index in moving and self._is_read(index) and index in odd:
                source.odd_run = source.odd_run + 1 if odd[index] else 0
            if len(moving) == 1:  # there is nothing better
                source.odd_run = 0
            fault = "silent" if index not in live else "frozen" if index in frozen else ""
            self._report(index, fault or ("adrift" if source.odd_run > LONGEST_SPIKE else ""))
        sound = [index for index in moving if not sources[index].odd_run] or moving
        self._report_dispute(sound)
        return sound

    def _compared(self, moving: list[int]) -> list[int]:
        """Those whose latest readings are near enough in time. Each new pair is compared."""
        sources = self.sources
        periods = (
            sources[i].cadence.period if sources[i].cadence.count > 0 else math.inf for i in moving
        )
        oldest = self._now - 0.9 * min(periods, default=0.0)
        fresh = [index for index in moving if sources[index].time >= oldest]
        for first, second in combinations(fresh, 2):
            if self._is_read(first) or self._is_read(second):
                one, other = sources[first], sources[second]
                steps = (step for step in (one.resolution, other.resolution) if step < math.inf)
                extent = max(self._high - self._low, 0.0)
                self._pairs[first, second].add(
                    other.value - one.value, max(steps, default=0.0), extent
                )
        return fresh

    def _odd(self, fresh: list[int]) -> dict[int, bool]:
        """A verdict on each, if there are any others to judge it by."""
        if len(fresh) < 2:
            return {}
        pairs = {pair: self._pairs[pair] for pair in combinations(fresh, 2)}
        jumped = any(each.far_out for each in pairs.values())

        def distance(pair: tuple[int, int]) -> float:
            return abs(self._level(pair[0]) - self._level(pair[1]) if jumped else pairs[pair].bias)

        if holding := [pair for pair, each in pairs.items() if each.holds]:
            majority = {*min(holding, key=distance)}
            at_odds = {
                i
                for pair, each in pairs.items()
                if not each.holds and majority & {*pair}
                for i in pair
            }
            return {index: index in at_odds - majority for index in fresh}
        expected = self._last + self._change
        off = {index: abs(self._level(index) - expected) for index in fresh}
        odd = {index: self.sources[index].odd_run > 0 for index in fresh}
        if jumped and not any(odd.values()):
            return {index: off[index] > ALONE * min(off.values()) for index in fresh}
        return odd

    def _combined(self, used: list[int]) -> tuple[float, float]:
        if not used:
            return math.nan, math.nan
        variances = [source.variance for source in self.sources if source.variance > 0]
        worst = max(variances, default=1.0)  # which stands for any that is not yet known
        own = [self.sources[index].variance for index in used]
        weights = [worst / variance if variance > 0 else 1.0 for variance in own]
        levels = list(map(self._level, used))
        mean = levels[0] + sum(
            w * (y - levels[0]) for w, y in zip(weights, levels, strict=True)
        ) / sum(weights)
        if not self._disputed:
            for index in used:
                self.sources[index].trace.add(self._now, self.sources[index].value)
        if not math.isnan(self._last):
            self._change += (mean - self._last - self._change) / 4
        self._last, self._low, self._high = mean, min(self._low, mean), max(self._high, mean)
        # Where the sources are alike, the filter does better to find a change of noise by itself.
        unlike = worst > UNLIKE * min(variances, default=worst)
        return mean % 360 if self._angle else mean, math.sqrt(
            worst / sum(weights)
        ) if unlike else math.nan

    def _report(self, index: int, fault: str) -> None:
        source = self.sources[index]
        spiked = source.odd_run == 1 and any(
            a.far_out for pair, a in self._pairs.items() if index in pair
        )
        said = f"{self.name}: {source.name}"
        if fault and fault != source.fault:
            self.news.append(
                (EventKind.SOURCE_LOST, f"{said} {_FAULTS[fault]}, and has lost its weight")
            )
        elif source.fault and not (fault or source.odd_run):
            self.news.append(
                (EventKind.SOURCE_RESTORED, f"{said} has recovered, and is used again")
            )
        elif spiked and self._cadence.count - source.spike_told_at > QUIET:
            source.spike_told_at = self._cadence.count
            self.news.append(
                (
                    EventKind.SOURCE_SPIKE,
                    f"{said} alone jumped to {source.value:g}; that spike is not used",
                )
            )
        if fault or not source.odd_run:
            source.fault = fault

    def _report_dispute(self, sound: list[int]) -> None:
        biases = {pair: abs(self._pairs[pair].bias) for pair in combinations(sound, 2)}
        apart = [pair for pair in biases if self._pairs[pair].apart]
        self.doubt = max(biases.values(), default=0.0) / 2
        told = self._disputed >= LASTING
        if biases:
            self._disputed = self._disputed + 1 if apart else 0
        if self._disputed >= LASTING and not told:
            names = " and ".join(self.sources[index].name for index in apart[0])
            said = (
                f"{self.name}: {names} disagree, by {biases[apart[0]]:.2g} more than they did. "
                "Nothing tells which is right, so both are used, with wider error bars: check them"
            )
            self.news.append((EventKind.DISAGREEMENT, said))
        elif told and not self._disputed:
            self.news.append((EventKind.SOURCE_RESTORED, f"{self.name}: its sources agree again"))

    def dump(self) -> Plain:
        return (
            (self._now, self.doubt, self._last, self._change, self._low, self._high),
            (self._disputed, self._given, self._trailing),
            storage.as_plain([self._cadence, *self._pairs.values()]),
            [source.dump() for source in self.sources],
        )

    def load(self, saved: Plain) -> None:
        numbers, (self._disputed, self._given, self._trailing), parts, sources = saved
        self._now, self.doubt, self._last, self._change, self._low, self._high = numbers
        for part, own in zip([self._cadence, *self._pairs.values()], parts, strict=True):
            storage.fill_from(part, own)
        for source, own in zip(self.sources, sources, strict=True):
            source.load(own)
