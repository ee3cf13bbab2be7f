"""One channel of one sensor: a reading's way through the adaptive filter.

1. The bank predicts it, and the gate judges it.
2. If it is used, the bank is corrected, and all else learns from it. If not, nothing does.
3. The estimate is the bank's, drawn towards the reading wherever the bank may be wrong.
4. The forecaster guesses the reading at the horizon.
"""

import math
from math import inf, nan

from streamkf.filters.adaptive import autoregression
from streamkf.filters.adaptive.cadence import Cadence
from streamkf.filters.adaptive.forecaster import Forecaster
from streamkf.filters.adaptive.gate import Gate
from streamkf.filters.adaptive.hindsight import Hindsight
from streamkf.filters.adaptive.history import History
from streamkf.filters.adaptive.interval import normal_bound
from streamkf.filters.adaptive.kernels.bank import Bank
from streamkf.filters.adaptive.moments import Moments
from streamkf.filters.adaptive.options import Options
from streamkf.filters.adaptive.repeats import Repeats
from streamkf.filters.adaptive.scatter import Scatter
from streamkf.filters.adaptive.warmup import Warmup
from streamkf.records import MISSING, OK, SHIFT, SPIKE, STUCK, SUSPECT, WARMUP

WARMING = 32  # readings that are flagged `warmup`
SCALE_MEMORY = 300.0  # readings
QUIET_MEMORY = 8.0  # the same, while the innovations are far smaller than their scale
WIDER_GATE = 2.0  # scatter that comes and goes widens the gate by up to so many times more
HEDGE = 0.2  # times the gain: the share of the way back to the reading, where noise is hard to see
FURTHEST = 3.5  # standard deviations of noise: whatever lies beyond is left in the estimate
UNKNOWN_LEVEL = 100.0  # times the square of a shift: the variance that makes the level follow it
REFIT = 1024  # readings between fits of the autoregression, once there are so many
NOISY = 3.0
GAIN_MEMORY = 200.0  # readings


class Channel:
    """`update` leaves its results in the attributes from `flag` on. Angles are not wrapped."""

    def __init__(self, options: Options) -> None:
        self._angle, self._probability = options.angle, options.probability
        self._stated_variance, self._gated = options.noise**2, options.threshold != inf
        self._least_share = 1.0 if options.noise == 0 else max(1 - options.smoothing, 0.0)
        self.cadence, self.repeats, self.scatter = Cadence(), Repeats(), Scatter()
        self.gate, self.warmup = Gate(options.threshold), Warmup()
        self.hindsight = Hindsight(options.lag) if options.lag else None
        self.started = False  # whether `start` has been called
        self.count, self.refit_at = 0, WARMING  # of the readings that were used
        self.waited = self.missed = 0.0  # seconds since any reading; steps that have had none
        self.precision = 0.0  # the mean of 1 / sigma², where readings state one
        self.gain, self.gain_spread = 1.0, 1.0  # the bank's mean gain, and how much it moves
        self.stuck = False
        self.flag = MISSING
        self.estimate = self.variance = self.innovation = self.nis = nan
        self.forecast = self.forecast_variance = self.low = self.high = nan

    def start(self, moments: Moments, period: float, horizon: float) -> None:
        """Make the parts that need a scale."""
        self.started, self.moments, self.history = True, moments, History(moments.step)
        self.bank = Bank(period, moments.step**2)
        self.forecaster = self.forecaster_for(horizon)

    def forecaster_for(self, horizon: float) -> Forecaster:
        """A new one, which has learned from the history."""
        m = self.moments
        readings = m.last + self.history.readings()
        first = next((x for x in readings.tolist() if not math.isnan(x)), m.last)
        forecaster = Forecaster(self.bank.period, horizon, self._probability, first, m.step)
        forecaster.replay(readings, m)
        forecaster.advance(self.bank.elapsed)
        return forecaster

    def update(self, gap: float, reading: float, sigma: float, horizon: float) -> None:
        """`gap` and `horizon` are in seconds. `reading` and `sigma` may be NaN."""
        self.waited += gap
        self.flag, self.innovation, self.nis = MISSING, nan, nan
        if not math.isnan(reading):
            reading = self._arrive(reading)
        if not self.started:
            self._warm_up(reading, sigma, horizon)
            return
        if self.cadence.period != self.bank.period or horizon != self.forecaster.horizon:
            self._retime(horizon)
        self.bank.predict(gap)
        self.forecaster.advance(gap)
        if not math.isnan(reading):
            self._judge(reading, self._extra_variance(sigma))
        if self.flag == OK or self.flag == SHIFT:
            self._use(reading, sigma)
        else:
            self._pass_over(reading)

    def _arrive(self, reading: float) -> float:
        """An angle is taken on the turn that is nearest to the estimate."""
        if self._angle and not math.isnan(self.estimate):
            reading += 360 * math.floor((self.estimate - reading) / 360 + 0.5)
        self.repeats.add(reading, self.stuck)
        self.cadence.add(self.waited)
        self.missed += max(self.waited / self.cadence.period - 1, 0.0)
        self.waited = 0.0
        return reading

    def _warm_up(self, reading: float, sigma: float, horizon: float) -> None:
        """The estimate is the reading, and any change may be all noise."""
        if not math.isnan(reading):
            used = self.warmup.add(reading, gated=self._gated)
            self.count, self.missed = self.count + used, 0.0
            self.flag = SPIKE if not used else OK if self.count > WARMING else WARMUP
        half_square = self.warmup.step**2 / 2
        noise = sigma**2 if sigma > 0 else self._stated_variance
        noise = half_square if math.isnan(noise) else noise
        self.estimate = self.forecast = self.warmup.last
        self.variance = noise + (half_square * self.waited / self.cadence.period if self.waited else 0)
        self.forecast_variance = self.variance + half_square * max(horizon / self.cadence.period, 1)
        margin = normal_bound(self._probability) * math.sqrt(self.forecast_variance)
        self.low, self.high = self.forecast - margin, self.forecast + margin
        if self.hindsight is not None:
            self.hindsight.add(self.flag, reading, self.estimate, self.variance)
        if (moments := self.warmup.moments(gated=self._gated)) is not None:
            self.start(moments, self.cadence.period, horizon)

    def _retime(self, horizon: float) -> None:
        if self.cadence.period != self.bank.period:  # the history's steps are no longer steps
            self.bank.set_period(self.cadence.period)
            self.history, self.refit_at = History(self.moments.step), self.count + WARMING
        self.forecaster = self.forecaster_for(horizon)

    def _extra_variance(self, sigma: float) -> float:
        """Of this reading, beyond the usual one's, which the bank has learned."""
        return sigma**2 - 1 / self.precision if sigma > 0 and self.precision > 0 else 0.0

    def _judge(self, reading: float, extra: float) -> None:
        m = self.moments
        self.innovation = reading - m.last - self.bank.reading
        variance = max(self.bank.variance + max(extra, 0.0), m.quantum**2 / 12)
        self.nis = self.innovation**2 / variance
        std = math.sqrt(variance) * (1 + WIDER_GATE * self.scatter.clustering)
        missed = self.missed + max(extra, 0.0) / m.step**2
        self.flag = self.gate.judge(reading, self.innovation, std, missed, m, self.repeats)
        self.stuck = self.flag == STUCK

    def _use(self, reading: float, sigma: float) -> None:
        bank, m = self.bank, self.moments
        change, seconds, extra = reading - m.last, bank.elapsed, self._extra_variance(sigma)
        if self.flag == SHIFT:
            bank.widen(UNKNOWN_LEVEL * self.innovation**2)
            if change < 0 and m.is_counter():
                self.forecaster.shift(change)
        else:
            self.scatter.add(math.sqrt(self.nis))
        if self.hindsight is not None:
            self.hindsight.revise(bank, self.flag, change, extra)
        memory = QUIET_MEMORY if self.scatter.is_quiet() else min(m.count - 6.0, SCALE_MEMORY)
        bank.correct(change, extra, 1 / max(memory, 2.0), m.quantum**2 / 12, self._stated_variance)
        self.gate.accept(reading, self.flag, m)
        m.add(reading, seconds)
        self.history.add(change, seconds / bank.period)
        self._learn(sigma)

        share = self._share_of_reading(reading, extra)
        self._settle(reading, share, 0.0)
        self.forecaster.update(reading, self.estimate, m)
        self._bound_forecast(self.forecaster.mean, 0.0)
        if self.flag == OK and self.count <= WARMING:
            self.flag = WARMUP
        self._record(reading, share, reading - change)

    def _learn(self, sigma: float) -> None:
        self.count, self.missed = self.count + 1, 0.0
        if sigma > 0:
            rate = 1 / min(self.moments.count - 6.0, SCALE_MEMORY) if self.precision > 0 else 1.0
            self.precision += min(abs(rate), 1.0) * (1 / sigma**2 - self.precision)
        rate = 1 / min(self.moments.count, GAIN_MEMORY)
        self.gain += rate * (self.bank.gain - self.gain)
        self.gain_spread += rate * (abs(self.bank.gain - self.gain) - self.gain_spread)
        if self.count % WARMING == 0:
            self.bank.restart_lost()
        if self.count >= self.refit_at:
            self.refit_at = self.count + min(max(self.history.count, WARMING), REFIT)
            if (learned := autoregression.learn(self.history.readings())) is not None:
                self.bank.adopt(*learned)

    def _share_of_reading(self, reading: float, extra: float) -> float:
        """How far from the bank's estimate to the reading the estimate lies."""
        if self.moments.is_counter() or self.moments.is_at_bound(reading):
            return 1.0
        if not math.isnan(self._stated_variance) or extra > self.bank.variance:
            return self._least_share
        share = max(self.scatter.clustering, HEDGE * self.bank.gain)
        furthest = FURTHEST * math.sqrt(self.bank.variance)
        if abs(self.bank.signal) > furthest:
            share = max(share, 1 - furthest / abs(self.bank.signal))
        return share + self._least_share * (1 - share)

    def _pass_over(self, reading: float) -> None:
        """A suspect reading is followed as far as its like have proved real."""
        share = 0.0
        if self.flag == SUSPECT:
            doubt = min(max(2 * self.gate.undone - 0.5, 0.0), 1.0) * (1 - self.scatter.clustering)
            doubt *= min(NOISY * (1 - self.gain), 1.0) * (1 - self._least_share)
            share = 1.0 if self.moments.is_counter() else 1 - doubt
        if self.flag != MISSING:
            self.gate.hold(reading, self.innovation)
        predicted = self.moments.last + self.bank.signal
        self._settle(reading, share, share * (1 - share))
        self.forecaster.project(predicted if self.flag == MISSING else self.moments.last, self.moments)
        mean = self.forecaster.mean
        self._bound_forecast(mean, self.bank.signal_variance)
        if share > 0:  # the interval spans both outcomes
            self.forecast += share * (reading - mean)
            self.low, self.high = self.low + min(reading - mean, 0), self.high + max(reading - mean, 0)
            self.forecast_variance += (reading - mean) ** 2 / 4
        self._record(reading, share, self.moments.last)

    def _settle(self, reading: float, share: float, doubt: float) -> None:
        """The estimate stays within the readings seen."""
        m = self.moments
        signal = m.last + self.bank.signal
        if not self._angle:
            signal = min(max(signal, m.low.value), m.high.value)
        self.estimate = signal
        self.variance = max(self.bank.signal_variance, min(m.quantum**2 / 12, self.bank.variance * self.gain**2))
        if share > 0:
            self.estimate = reading + (1 - share) * (signal - reading)
            self.variance += doubt * (signal - reading) ** 2

    def _bound_forecast(self, mean: float, unknown: float) -> None:
        """`unknown` is the variance of the level that the forecast starts from."""
        m, interval = self.moments, self.forecaster.interval
        width = math.sqrt(self.forecaster.width**2 + unknown / interval.square)
        self.forecast, self.forecast_variance = mean, interval.square * width**2
        self.low, self.high = mean - interval.below * width, mean + interval.above * width
        if m.low.is_bound():
            self.low = max(self.low, min(m.low.value, mean))
        if m.high.is_bound():
            self.high = min(self.high, max(m.high.value, mean))

    def _record(self, reading: float, share: float, before: float) -> None:
        if self.hindsight is not None:
            self.hindsight.add(self.flag, reading, self.estimate, self.variance)
            self.hindsight.follow(self.bank, self.moments, share, before, self.gate.severity)
