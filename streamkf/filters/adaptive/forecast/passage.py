"""The chance that the reading passes a level at some time up to the horizon.

Forecasters at horizons spread over that time give a mean μ and a std σ each. The log odds are

    a + b g + c max(g − 1.5, 0) + d log(distance / wander),    g = asinh(2 min (level − μ) / σ)

where `wander` is how far the last few readings' steps would take a random walk by the horizon.
A channel may pass its alert's level once a year, which would teach nothing. So the weights are
learned from trial levels: as each horizon ends, it is known which of them were passed.
"""

import math
from array import array

from streamkf.filters.adaptive.faults.moments import Moments
from streamkf.filters.adaptive.forecast.forecaster import Forecaster

MOST_HORIZONS = 12
WINDOWS = 7  # horizons that are open at once, each begun at another time
TRIALS = 6  # levels that are tried on each, either way
REACH, CROWDING = 6.0, 4.0  # how far out they go, in spreads, and how they crowd near the reading
USUAL_REACH = 3.0  # spreads of the readings
GOLDEN = 0.6180339887498949  # steps of this size cover the unit interval evenly
PRIOR = 0.3, -1.3, -0.3, -0.35  # a, b, c and d at the start
TAIL = 1.5  # the g beyond which the odds have a slope of their own
TERMS = len(PRIOR)
PRIOR_VARIANCE, DRIFT = 0.2, 0.002  # of each, and what a whole horizon's evidence adds to it
EVIDENCE = 6.0  # the independent trials that one horizon is worth
FLATTEST = -0.3  # of the log odds' slope in g: a further level is always less likely
NEAREST, FARTHEST = 0.01, 1e12  # distances that count


def spread_horizons(horizon: float, period: float) -> list[float]:
    """In whole steps, but for the last."""
    steps = max(round(horizon / period), 1)
    count = min(steps, MOST_HORIZONS)
    return [-(-k * steps // count) * period for k in range(1, count)] + [horizon]


class Outlook:
    """The forecasts of one moment, and the extremes of the readings since."""

    def __init__(self, horizons: int) -> None:
        self.means, self.stds = array("d", [0]) * horizons, array("d", [1]) * horizons
        self.due = self.start = self.lowest = self.highest = 0.0
        self.wander = 1.0

    def terms(self, level: float, sign: float) -> tuple[float, float, float, float]:
        """What the weights multiply."""
        least = sign * (level - self.means[0]) / self.stds[0]
        for k in range(1, len(self.means)):
            least = min(least, sign * (level - self.means[k]) / self.stds[k])
        g = math.asinh(2 * min(max(least, -FARTHEST), FARTHEST))
        distance = min(max(sign * (level - self.start), 0.0) / self.wander, FARTHEST)
        return 1.0, g, max(g - TAIL, 0.0), math.log(distance + NEAREST)


class Odds:
    """A logistic regression, learned a trial at a time by an extended Kalman filter."""

    def __init__(self) -> None:
        self.weights = array("d", PRIOR)
        diagonal = [PRIOR_VARIANCE * (i % (TERMS + 1) == 0) for i in range(TERMS * TERMS)]
        self.covariance = array("d", diagonal)

    def chance(self, x: tuple[float, float, float, float]) -> float:
        w = self.weights
        return 0.5 + 0.5 * math.tanh((w[0] + w[1] * x[1] + w[2] * x[2] + w[3] * x[3]) / 2)

    def learn(self, x: tuple[float, float, float, float], passed: bool, weight: float) -> None:
        """P ← P − P x x' P / (1 / (weight p (1 − p)) + x' P x),   w ← w + weight P x (y − p)"""
        w, cov, p, px, spread = self.weights, self.covariance, self.chance(x), [0.0] * TERMS, 0.0
        for i in range(TERMS):
            for j in range(TERMS):
                px[i] += cov[TERMS * i + j] * x[j]
            spread += x[i] * px[i]
        information = weight * p * (1 - p)
        shrink = 1 / (1 + information * spread)
        for i in range(TERMS):
            w[i] += weight * shrink * px[i] * (passed - p)
            for j in range(TERMS):
                cov[TERMS * i + j] -= information * shrink * px[i] * px[j]
            # No vaguer than at the start, or a term that never varies would wind up.
            if cov[TERMS * i + i] < PRIOR_VARIANCE:
                cov[TERMS * i + i] += DRIFT * weight / EVIDENCE
        w[1], w[3] = min(w[1], FLATTEST), min(w[3], 0.0)
        w[2] = min(w[2], FLATTEST - w[1])


def first_chance(distance: float, std: float) -> float:
    """Before there are forecasters: of a level at this distance, from the std at the horizon."""
    return Odds().chance(Outlook(1).terms(distance / std, 1.0))


class FirstPassage:
    """Its channel moves the `forecasters` as it moves its own, and then calls `look_ahead`."""

    def __init__(self, forecasters: list[Forecaster]) -> None:
        self.forecasters = forecasters
        self.now = Outlook(len(forecasters))
        self.windows = [Outlook(len(forecasters)) for _ in range(WINDOWS)]
        self.rising, self.falling = Odds(), Odds()
        self.opened = self.closed = 0
        self.next_opening = self.phase = 0.0

    def chance(self, level: float, sign: float) -> float:
        """`sign` is 1 for passing it upwards, and -1 for downwards."""
        odds = self.rising if sign > 0 else self.falling
        return odds.chance(self.now.terms(level, sign))

    def look_ahead(self, reading: float, estimate: float, unknown: float, m: Moments) -> None:
        """`reading` is NaN if none was used. `unknown` is the variance of the present level."""
        start = estimate if math.isnan(reading) else reading
        self._note_forecasts(self.now, start, unknown, m)
        if math.isnan(reading):
            return
        furthest = self.forecasters[-1]
        time, horizon, period = furthest.regressors.time, furthest.horizon, furthest.period
        for number in range(self.closed, self.opened):
            window = self.windows[number % WINDOWS]
            if time <= window.due + period / 2:
                window.lowest = min(window.lowest, reading)
                window.highest = max(window.highest, reading)
            if time >= window.due - period / 2:
                self.closed += 1
                if time <= window.due + max(horizon / 4, period / 2):  # or a gap hid its end
                    self._try_levels(window, max(period / horizon, 1 / WINDOWS), m)
        if time + period / 2 >= self.next_opening and self.opened - self.closed < WINDOWS:
            window = self.windows[self.opened % WINDOWS]
            self._note_forecasts(window, reading, unknown, m)
            window.due = time + max(horizon, period)
            window.lowest = window.highest = reading
            self.opened += 1
            self.next_opening = time + math.ceil(horizon / period / WINDOWS) * period

    def forget_windows(self) -> None:
        self.closed = self.opened

    def _note_forecasts(self, outlook: Outlook, start: float, unknown: float, m: Moments) -> None:
        for k, forecaster in enumerate(self.forecasters):
            outlook.means[k] = forecaster.mean
            outlook.stds[k] = math.sqrt(forecaster.variance() + unknown + m.rounding())
        steps = max(forecaster.horizon / forecaster.period, 1.0)
        outlook.start = start
        outlook.wander = math.sqrt((m.recent + m.quantum / 6) ** 2 * steps + unknown)

    def _try_levels(self, window: Outlook, share: float, m: Moments) -> None:
        """`share` is the part of a horizon that this window stands for."""
        weight = min(EVIDENCE * share, 2.0) / TRIALS
        for sign in (1.0, -1.0):
            odds = self.rising if sign > 0 else self.falling
            reached = window.highest if sign > 0 else window.lowest
            expected = max(window.means) if sign > 0 else min(window.means)
            spread = max(sign * (expected - window.start), 0.0) + window.stds[-1]
            for _ in range(TRIALS):
                self.phase = (self.phase + GOLDEN) % 1
                offset = REACH * spread * math.sinh(CROWDING * self.phase) / math.sinh(CROWDING)
                # An alert's level stays put, so some are placed by the usual readings instead.
                fixed = m.mean + sign * m.spread * (USUAL_REACH * (2 * self.phase - 1) + 1)
                for level in (window.start + sign * offset, fixed):
                    if sign * (level - window.start) > 0:
                        passed = sign * (reached - level) > 0
                        odds.learn(window.terms(level, sign), passed, weight)
