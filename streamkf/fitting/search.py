"""The best candidate of each structure by Whittle's likelihood, from many starting points."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.fitting.candidate import (
    LARGEST_PARTIAL,
    FittedCandidate,
    has_jitter,
    log_unexplained,
    persistence,
    stretched,
)
from streamkf.fitting.scope import Scope
from streamkf.fitting.series import Series
from streamkf.fitting.spectra import Bands, burg, on_grid, recoloured

Structure = tuple[int, int, int]  # differences, the signal's order, the noise's

# Unless the user says so, nothing with a longer memory than this is taken for sensor noise.
_LONGEST_NOISE = 0.95
_LONGEST_NOISE_OF_A_STREAM = 0.85  # where nobody reads a report before the model is used
# In deviance: how much better a fit of given orders must be to have the more persistent noise.
_REVERSAL = 25.0
_SHOWS_A_MEAN, _SHOWS_ITS_NOISE = 100, 500  # readings
# The log of a signal's variance over its drive's, beyond which rounding upsets its coefficients.
_MOST_EXPLAINED = 24.0
_FAINT = 0.01  # of the innovations' variance
_LEAST_SIGNAL = 0.1  # of the variance of noise that has a memory
_PER_LAG = 3.0  # in deviance
_WHITE = np.zeros(0)


class KnownNoise(NamedTuple):
    """In the series' standard units. A stated accuracy gives the variance alone."""

    log_variance: float
    shape: Floats | None = None  # the parameters that say how it is correlated


class Search:
    def __init__(self, series: Series, scope: Scope, noise: KnownNoise | None = None) -> None:
        self.series, self.scope, self.known = series, scope, noise
        self.noise_is_given = noise is not None and noise.shape is not None
        # Readings that are seldom adjacent say nothing of what happens from one step to the next.
        self.sparse = bool(np.mean(series.gaps[1:] == 1) < 0.2)
        self.highest = min(scope.highest_order, 2 if self.sparse else max(1, len(series) // 12))
        if scope.signal_order is not None:
            self.highest = scope.signal_order
        grid = on_grid(series, series.values[:, 0], np.nan)
        deepest = max(self.highest, 3)
        self._burg = [burg(grid, deepest + 1)]
        self._burg.append(self._burg[0] if self.sparse else burg(np.diff(grid), deepest))
        self._surprise = 1.0 if self.sparse else math.exp(self._burg[0].log_variances[-1])
        self._least_noise = max(series.rounding, scope.least_share(len(series)) * self._surprise)
        # Such a stream may have shown few steps so far, or none that lasted.
        self._steps_only = scope.quick and series.coarse and scope.differences != 0
        self._longest_noise = _LONGEST_NOISE
        if scope.quick and not series.coarse:
            self._longest_noise = _LONGEST_NOISE_OF_A_STREAM
        self._steady = True
        self._hasty = scope.quick and len(series) < _SHOWS_ITS_NOISE
        self._best: dict[Structure, FittedCandidate] = {}
        self._most_remembered = self._most_drive = math.inf

    def structures(self) -> list[Structure]:
        """Simpler ones first, since each starts from those below it."""
        scope, found = self.scope, []
        lowest_noise = self._noise_orders()[0]
        if self._steps_only and scope.signal_order is None:
            return [(1, 0, m) for m in self._noise_orders()[:2]]
        either = (1,) if scope.quick and len(self.series) < _SHOWS_A_MEAN else (0, 1)
        for differences in either if scope.differences is None else (scope.differences,):
            # White noise in white noise is one process, unless the noise is known.
            lowest = int(differences == 0 and scope.differences != 0 and not self.noise_is_given)
            low = range(lowest, min(self.highest, (3 if scope.quick else 4) - differences) + 1)
            found += [(differences, p, m) for m in self._noise_orders() for p in low]
            high = self._high_orders(differences)
            found += [(differences, p, lowest_noise) for p in high if p >= low.stop]
        return found

    def _noise_orders(self) -> list[int]:
        if self.known is not None and self.known.shape is not None:
            return [len(self.known.shape)]
        if self.scope.noise_order is not None:
            return [self.scope.noise_order]
        most = min(1 if self._hasty else 2, len(self.series) // 40)
        return [0] if self.sparse else list(range(most + 1))

    def _high_orders(self, differences: int) -> list[int]:
        if self.scope.signal_order is not None:
            return [self.scope.signal_order]
        hints = {self._burg[differences].best_order(penalty) for penalty in (2, 4, 8)}
        if not self.scope.quick:
            hints |= {5, 6, 8, 12}
        return sorted({min(order, self.highest) for order in hints})

    def bounds(self, order: int, noise_order: int) -> tuple[Floats, Floats]:
        high = np.full(2 + order + noise_order, LARGEST_PARTIAL)
        if self.scope.noise_order is None:
            high[2 + order :] = math.atanh(self._longest_noise)
        low = -high
        low[:2], high[:2] = (-40, math.log(self._least_noise)), 25
        if self.scope.quick and order == 0:
            low[0] = math.log(self.scope.least_drift(self.series))
        if self.known is not None:
            low[1] = high[1] = self.known.log_variance
            if self.known.shape is not None:
                low[2 + order :] = high[2 + order :] = self.known.shape
        return low, high

    def penalty(self, candidate: FittedCandidate) -> float:
        """For its parameters, and for splitting the readings in a way that is hard to believe."""
        count = len(candidate.parameters) + 1 - candidate.differences
        plain = self.series.penalty(count)
        if not self._steady:
            # No order is the true one for such a record, and Schwarz's would forecast too coarsely.
            plain = self.series.penalty(count - candidate.order) + _PER_LAG * candidate.order
        doubts = 0
        if not candidate.differences:
            # A level that wanders seems to have a mean by chance if it has rough spells, and a
            # stream may yet leave the mean that it has shown.
            doubts += self.scope.quick if self._steady else 2
        if self.known is None and math.exp(candidate.parameters[1]) < _FAINT * self._surprise:
            doubts += 1  # in a close case, a sensor with no noise is the less likely story
        if self._hasty and candidate.noise_order and not self.series.coarse:
            doubts += 1  # or a level in such noise would stand in for any signal that has a mean
        if self._steady and self.known is None and candidate.order <= 4:
            # Alternating noise fits such a record just as well, and is the less persistent.
            doubts += has_jitter(candidate.signal, candidate.differences)
        plain += doubts * math.log(len(self.series))
        plain += 1e6 * max(0.0, -log_unexplained(candidate.signal) - _MOST_EXPLAINED)
        if self.noise_is_given or not candidate.noise_order:
            return plain
        noise = persistence(candidate.noise)
        signal = 1.0 if candidate.differences else persistence(candidate.signal)
        if self.scope.noise_order is not None:
            return plain + _REVERSAL * (noise > signal)
        if (
            noise > signal
            or noise > self._longest_noise + 1e-9
            or self._belongs_to_the_signal(candidate)
        ):
            return math.inf
        if self._is_all_noise(candidate):
            return math.inf
        return plain

    def _is_all_noise(self, candidate: FittedCandidate) -> bool:
        """With a signal that hardly moves, the one process that there is would be called noise."""
        drive, variance = candidate.parameters[:2]
        spread = drive - log_unexplained(candidate.signal)
        if candidate.differences:
            spread += math.log(self.series.gaps.sum() / 6)
        least = 1.0 if self.scope.quick else _LEAST_SIGNAL
        return bool(self.known is None and spread < variance + math.log(least))

    def _belongs_to_the_signal(self, candidate: FittedCandidate) -> bool:
        """A sensor's noise keeps its size. What has a memory, and comes and goes, as gusts do,
        or moves in rare jumps, as a pump does, belongs to the signal."""
        variance = math.exp(candidate.parameters[1])
        drive = math.exp(candidate.log_noise_drive)
        accounted_for = self.known is not None or variance <= 1.01 * self.series.rounding
        too_large = variance - drive > self._most_remembered or drive > self._most_drive
        return too_large and not accounted_for

    def criterion(self, candidate: FittedCandidate) -> float:
        return candidate.deviance + self.penalty(candidate)

    def bands(self, pilot: FittedCandidate | None = None) -> Bands:
        if pilot is None:
            pilot = self._autoregression(0, self._burg[0].best_order(2.0), 1e-3)
        count = max(64 if self.scope.quick else 160, 4 * self.highest)
        bands = recoloured(self.series, pilot, count)
        self._steady = bands.steady
        self._most_remembered = math.inf if bands.steady else 0.02 * bands.surprise
        self._most_drive = 2 * bands.usual_surprise
        return bands

    def ranked(self, bands: Bands) -> list[FittedCandidate]:
        """The best of each structure that the scope allows, best first."""
        earlier, self._best = self._best, {}
        marks: dict[Structure, float] = {}
        for structure in self.structures():
            differences, order, noise_order = structure
            low, high = self.bounds(order, noise_order)
            starts = [*self._starts(structure, bands), *filter(None, [earlier.get(structure)])]
            ends = [
                bands.spectrum.descend(start.parameters, low, high, differences, order)
                for start in starts
            ]
            for point, deviance in sorted(ends, key=lambda end: end[1]):
                if deviance + self.series.penalty(len(point)) >= marks.get(structure, math.inf):
                    break
                found = FittedCandidate(differences, order, point, deviance=deviance)
                if (mark := self.criterion(found)) < marks.get(structure, math.inf):
                    self._best[structure], marks[structure] = found, mark
        return [self._best[s] for s in sorted(marks, key=marks.__getitem__) if self.allows(s)]

    def allows(self, structure: Structure) -> bool:
        return self.scope.signal_order in (None, structure[1])

    def plain_start(self, structure: Structure) -> FittedCandidate:
        """One that needs no adjacent readings: a third of each change is put down to noise."""
        differences, order, noise_order = structure
        steps = float(np.median(self.series.gaps[1:]))
        memory = 1 - min(0.5, 1 / (3 * steps * float(np.var(self.series.values))))
        partials = stretched(np.array([0.5 if differences else memory]))
        start = FittedCandidate.of(
            differences, -math.log(2 * steps), partials, math.log(1 / 6), _WHITE
        )
        return start.resized(order, noise_order)

    def _autoregression(self, differences: int, order: int, noise_share: float) -> FittedCandidate:
        fits = self._burg[differences]
        drive = fits.log_variances[order]
        variance = drive + math.log(noise_share)
        return FittedCandidate.of(differences, drive, fits.partials[:order], variance, _WHITE)

    def _starts(self, structure: Structure, bands: Bands) -> Iterator[FittedCandidate]:
        differences, order, noise_order = structure
        yield self._autoregression(differences, order, 0.05).resized(order, noise_order)
        below = [s for s in self._best if s[0] == differences and s[1] < order]
        if below := [s for s in below if s[2] == noise_order]:
            yield self._best[max(below)].resized(order, noise_order)
        if simpler := self._best.get((differences, order, noise_order - 1)):
            yield simpler.resized(order, noise_order)
        if order > 4:
            return
        if differences and (level := self._best.get((0, order + 1, noise_order))):
            signal = np.append(-level.signal[1:2], np.zeros(order))[:order]
            drive, variance = level.parameters[:2]
            yield FittedCandidate.of(1, drive, signal, variance, level.noise)
        free = noise_order and not self.noise_is_given
        for memory in ((0.7,) if self.scope.quick else (-0.6, 0.5, 0.85)) if free else (0.0,):
            noise = stretched(np.append(memory, np.zeros(noise_order))[:noise_order])
            yield from self._peaks_over(noise, structure, bands)

    def _peaks_over(
        self, noise: Floats, structure: Structure, bands: Bands
    ) -> Iterator[FittedCandidate]:
        """Noise of this shape that fills the spectrum's floor, under a signal at its peak."""
        differences, order, _ = structure
        shape = np.exp(bands.spectrum.log_density(np.append([-99.0, 0], noise), 0, 0))
        excess = bands.power / shape
        floor = max(float(np.median(excess)), 1e-30)
        above = np.maximum(bands.power - floor * shape, 0) * bands.weights / bands.weights.sum()
        peak = float(bands.frequencies[np.argmax((excess - floor) * np.sqrt(bands.weights))])
        partials = [0.9] if differences else [0.999 * math.cos(peak), -0.9]
        if order == 1 and not differences:
            partials = [0.98]
        signal = stretched(np.append(partials, np.zeros(order))[:order])
        drive = math.log(max(float(above.sum()), 1e-2 * floor)) + log_unexplained(signal)
        if differences:
            drive = math.log(floor) - 4 + 2 * log_unexplained(signal)
        yield FittedCandidate.of(differences, drive, signal, math.log(floor), noise)
