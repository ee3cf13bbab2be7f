"""The reading at the horizon, guessed directly and checked against what then came.

A filter's model is chosen for one step, and can be far worse than "no change" a day ahead. So the
forecast is the experts' blend, kept to what has been seen, and shrunk if it has not paid.
"""

import math

from streamkf.arrays import Floats
from streamkf.filters.adaptive.faults.moments import Extreme, Moments
from streamkf.filters.adaptive.forecast import experts
from streamkf.filters.adaptive.forecast.interval import ForecastInterval, Signs
from streamkf.filters.adaptive.kernels.experts import Experts
from streamkf.filters.adaptive.kernels.regressors import Regressors

SLOTS = experts.SLOTS
LATE = 0.25  # of the horizon: a reading later than this, and than half a step, checks no forecast
HUBER = 1.5  # in the regressions, errors of over so many mean errors count only linearly
RESIDUAL_MEMORY = 200.0  # rows
PAYOFF_MEMORY = 400.0  # steps, and eight horizons more
# Guesses are used whole if the changes came to over 1 / TRUST of them, by CAUTION standard errors.
TRUST = 1.3
CAUTION = 0.8
LARGEST_FADING = 0.9995  # with each row, of the largest change, which no guess may exceed
EXPERIENCE = 56  # rows, before a forecast may leave the range seen


class Issued(Signs):
    """A forecast that waits for its reading."""

    def __init__(self) -> None:
        Signs.__init__(self)
        self.due = self.start = self.guess = self.change = self.step = self.width = 0.0


class Forecaster:
    """`project` and `update` leave the forecast in `mean`, and its expected error in `width`."""

    def __init__(
        self, period: float, horizon: float, probability: float, reading: float, step: float
    ) -> None:
        self.period, self.horizon = period, horizon
        ahead = max(horizon / period, 1.0)
        self._ahead, self._stride = ahead, math.ceil((ahead - 0.5) / SLOTS)
        self.regressors = Regressors(period, ahead * period, reading)
        self.experts = Experts(ahead, self._stride)
        self.interval = ForecastInterval(probability, ahead, self._stride, step)
        self.issued = [Issued() for _ in range(SLOTS)]
        self.made, self.checked, self.next_issue = 0, 0, 0.0
        self.last = self.mean = reading
        self.guess = self.width = self.residual = self.largest = 0.0
        # The means of guess · change, guess² and (change − guess)², and the share to use.
        self.payoff = self.stake = self.misses = self.trust = 0.0
        self._signs = Signs()

    def advance(self, seconds: float) -> None:
        self.regressors.advance(seconds)

    def project(self, level: float, m: Moments) -> None:
        """From a level that is no reading, and so teaches nothing."""
        self._forecast(level, level, m, self._signs)

    def update(self, reading: float, estimate: float, m: Moments) -> None:
        now, half_step = self.regressors.time, self.period / 2
        while self.checked < self.made and self._slot(self.checked).due - half_step <= now:
            self._check(reading, now)
        self.interval.note_step(abs(reading - self.last), m.step)
        if now + half_step >= self.next_issue and self.made - self.checked < SLOTS:
            issued = self._slot(self.made)
            self._forecast(reading, estimate, m, issued)
            issued.due, issued.start = now + self._ahead * self.period, reading
            issued.guess, issued.change = self.guess, self.mean - reading
            issued.step, issued.width = self.interval.local_step(), self.width
            self.experts.keep(self.made % SLOTS, self.regressors)
            self.made, self.next_issue = self.made + 1, now + self._stride * self.period
        else:
            self._forecast(reading, estimate, m, self._signs)
        self.regressors.remember(reading)
        self.last = reading

    def variance(self) -> float:
        return self.interval.square * (self.interval.allowance() * self.width) ** 2

    def shift(self, change: float) -> None:
        """Go on as if the past had been so much higher."""
        self.regressors.shift(change)
        self.last += change
        for issued in self.issued:
            issued.start += change

    def replay(self, readings: Floats, m: Moments) -> None:
        """Learn from one reading a step, NaN where there was none."""
        for reading in readings.tolist():
            self.advance(self.period)
            if not math.isnan(reading):
                self.update(reading, reading, m)

    def _slot(self, number: int) -> Issued:
        return self.issued[number % SLOTS]

    def _forecast(self, level: float, estimate: float, m: Moments, signs: Signs) -> None:
        self.regressors.measure(level)
        guess = self.experts.guess(self.regressors, estimate - level)
        self.guess = min(max(guess, -self.largest), self.largest)
        self.mean = level + self.trust * self.guess
        if self.mean < m.low.value and not self._is_breaking(m.low):
            self.mean = min(m.low.value, level)
        elif self.mean > m.high.value and not self._is_breaking(m.high):
            self.mean = max(m.high.value, level)
        self.width = self.interval.width(self.mean - level, signs)

    def _is_breaking(self, extreme: Extreme) -> bool:
        """Whether the series is on its way out of the range seen, as a trend or a counter is."""
        clear = abs(self.guess) > self.interval.fast_error and self.checked > EXPERIENCE
        return clear and extreme.age < self._ahead * self.period and not extreme.is_rested_at()

    def _check(self, reading: float, now: float) -> None:
        issued, slot = self._slot(self.checked), self.checked % SLOTS
        self.checked += 1
        if now - issued.due > self.period * max(LATE * self._ahead, 0.5):
            return
        change = reading - issued.start
        error = change - issued.change
        self.interval.learn(error, issued.width, issued)
        # Least absolute error, in units of the steps at the time: a flood is one row of many.
        residual = abs(error) / issued.step
        clipped = min(residual, 5 * self.residual) if self.residual > 0 else residual
        self.residual += (clipped - self.residual) / min(self.interval.rows, RESIDUAL_MEMORY)
        weight = 1 / (issued.step**2 * max(residual, HUBER * self.residual, 1e-3))
        self.experts.learn(slot, self.regressors, change, weight)
        self.largest = max(self.largest * LARGEST_FADING, abs(change))
        self._update_trust(issued.guess, change)

    def _update_trust(self, guess: float, change: float) -> None:
        """From the slope of the changes on the guesses, less some of its standard error."""
        memory = PAYOFF_MEMORY + 8 * self._ahead
        rate = self._stride / memory
        self.payoff += rate * (guess * change - self.payoff)
        self.stake += rate * (guess**2 - self.stake)
        self.misses += rate * ((change - guess) ** 2 - self.misses)
        if self.stake > 0:
            independent = min(self.interval.rows * self._stride, 2 * memory) / self._ahead
            error = math.sqrt(self.misses / self.stake / independent)
            self.trust = min(max(TRUST * (self.payoff / self.stake - CAUTION * error), 0.0), 1.0)
