"""A channel's rate of change, from a bank of local linear trends.

Each member is a Kalman filter of a level, its rate and the sensor's noise, at any spacing Δ:

    level ← level + Δ rate,       rate ← rate + white noise of density q
    reading = level + noise,      noise ← φ^Δ noise + white noise

Δ is in usual steps, and variances are in units of the noise's, which each member learns from its
own innovations. The members differ in q and φ, and are averaged by their recent likelihood. So the
rate is taken over a long time while the channel is calm, and over a short one when it turns.
"""

import math
from math import nan

from streamkf.filters.adaptive.cadence import Cadence

DENSITIES = 1e-9, 1e-7, 3e-6, 1e-4, 3e-3, 0.05, 1.0, 20.0  # q
CORRELATIONS = 0.0, 0.7, 0.95  # φ
SCALE_MEMORY = 7.0  # readings, and so the degrees of freedom of an innovation's Student's t
LIKELIHOOD_MEMORY = 60.0  # readings
MOST_BEHIND = 8.0  # in log likelihood, so that a member can soon take the lead
UNKNOWN_RATE = 1e8  # its variance at the start
LONGEST_GAP = 1e4  # steps
FEWEST = 4  # readings, before there is a rate


class Trend:
    """One member. The level is the reading less the noise, and so needs no state of its own."""

    def __init__(self, density: float, correlation: float) -> None:
        self._density, self._correlation = density, correlation
        self.noise = self.rate = self.scale = self.likelihood = 0.0
        self.noise_variance, self.rate_variance = 1.0, UNKNOWN_RATE
        self.covariance = 0.0  # of the level and the rate

    def update(self, change: float, steps: float, freedom: float, floor: float) -> None:
        """The change of the reading is   Δ rate − (1 − φ^Δ) noise + fresh noise of both kinds."""
        q, kept = self._density, self._correlation**steps
        a, b, c = self.noise_variance, self.covariance, self.rate_variance
        innovation = change - steps * self.rate + (1 - kept) * self.noise
        lost, fresh = 1 - kept, 1 - kept**2
        variance = lost**2 * a + 2 * lost * steps * b + steps**2 * c + q * steps**3 / 3 + fresh
        if freedom > 0:
            self._learn(innovation**2 / variance, variance, freedom, floor)
        # The covariances of the new noise and of the new rate with the change.
        with_noise = fresh - kept * (lost * a + steps * b)
        with_rate = lost * b + steps * c + q * steps**2 / 2
        self.noise = kept * self.noise + with_noise / variance * innovation
        self.rate += with_rate / variance * innovation
        self.noise_variance = kept**2 * a + fresh - with_noise**2 / variance
        self.covariance = kept * b + with_noise * with_rate / variance
        self.rate_variance = max(c + q * steps - with_rate**2 / variance, 0.0)

    def _learn(self, square: float, variance: float, freedom: float, floor: float) -> None:
        scale = max(self.scale if freedom > 1 else square, floor)
        surprise = (freedom + 1) * math.log1p(min(square / scale, 1e100) / freedom)
        self.likelihood *= 1 - 1 / LIKELIHOOD_MEMORY
        self.likelihood -= (math.log(scale) + math.log(variance) + surprise) / 2
        self.scale = max(scale + (square - scale) / freedom, floor)

    def rate_variance_after(self, steps: float) -> float:
        return self.scale * (self.rate_variance + self._density * steps)


class Trends:
    """`update` leaves the rate and its variance in `rate` and `variance`, for a second."""

    def __init__(self) -> None:
        self.members = [Trend(q, phi) for q in DENSITIES for phi in CORRELATIONS]
        self.cadence = Cadence()
        self.last, self.waited = nan, 0.0
        self.quantum = 0.0  # the smallest change: the sensor's resolution
        self.rate = self.variance = nan

    def update(self, seconds: float, reading: float, angle: bool) -> None:
        """`reading` is NaN if there is none to use."""
        self.waited += seconds
        if not math.isnan(reading) and (self.waited > 0 or self.cadence.count < 0):
            change = reading - self.last
            self._take(math.remainder(change, 360) if angle else change)
            self.last, self.waited = reading, 0.0
        if self.cadence.count + 1 >= FEWEST:
            self._average()

    def _take(self, change: float) -> None:
        before = self.cadence.period
        self.cadence.add(self.waited)
        count, stretch = self.cadence.count, self.cadence.period / before
        if count == 0:
            return
        steps = min(self.waited / self.cadence.period, LONGEST_GAP)
        if change and not 0 < self.quantum < abs(change):
            self.quantum = abs(change)
        floor, best = self.quantum**2 / 12 + 1e-200, -1e300
        for member in self.members:
            if count > 1:
                member.rate *= stretch
            member.update(change, steps, min(count - 1.0, SCALE_MEMORY), floor)
            best = max(best, member.likelihood)
        for member in self.members:
            member.likelihood = max(member.likelihood - best, -MOST_BEHIND)

    def _average(self) -> None:
        period, total, mean, variance = self.cadence.period, 0.0, 0.0, 0.0
        for member in self.members:
            weight = math.exp(member.likelihood)
            total, mean = total + weight, mean + weight * member.rate
        mean /= total
        for member in self.members:
            own = member.rate_variance_after(self.waited / period) + (member.rate - mean) ** 2
            variance += math.exp(member.likelihood) * own / total
        self.rate, self.variance = mean / period, variance / period**2
