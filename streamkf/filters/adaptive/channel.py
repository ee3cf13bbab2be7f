"""One channel of one sensor: a reading's way through the adaptive filter.

1. The bank predicts it, and the gate judges it.
2. If it is used, the bank is corrected and every part learns from it. A fault teaches none.
3. The estimate is the bank's, shrunk towards the reading.
4. The forecaster guesses the reading at the horizon. With an alert, others guess those before it.
"""

import math
from math import inf, nan
from typing import Protocol

from streamkf.filters.adaptive.cadence import Cadence
from streamkf.filters.adaptive.estimate.hindsight import Hindsight
from streamkf.filters.adaptive.estimate.history import History
from streamkf.filters.adaptive.estimate.scatter import Scatter
from streamkf.filters.adaptive.estimate.shrinkage import Shrinkage
from streamkf.filters.adaptive.estimate.smoothing import Smoothing
from streamkf.filters.adaptive.faults.gate import Gate
from streamkf.filters.adaptive.faults.moments import Moments
from streamkf.filters.adaptive.faults.repeats import Repeats
from streamkf.filters.adaptive.faults.warmup import Warmup
from streamkf.filters.adaptive.forecast.forecaster import Forecaster
from streamkf.filters.adaptive.forecast.passage import FirstPassage, first_chance, spread_horizons
from streamkf.filters.adaptive.kernels.bank import Bank
from streamkf.filters.adaptive.options import ChannelOptions
from streamkf.filters.options import normal_bound
from streamkf.records import MISSING, OK, SHIFT, SPIKE, SUSPECT, WARMUP

WARMING = 32  # readings that are flagged `warmup`
LONGEST_HELD = 2000  # readings in a row that are called faults, before they are taken for real
SMALLEST = 1e-100  # a reading below this is zero, since its square would be
WIDER_GATE = 2.0  # scatter that comes and goes widens the gate by up to so many times more
UNKNOWN_LEVEL = 100.0  # times the square of a shift: the variance that makes the level follow it
SUSPECT_WEIGHT = 0.5  # of a suspect reading in the scale, which could otherwise stay too small
# Correlated noise is never told from signal for sure, so the variance grows by this times φ².
UNSURE = 1.3


class Reviser(Protocol):
    """Knows more than the channel does of what is to come."""

    def revise(self, forecasters: list[Forecaster], reading: float, m: Moments) -> None:
        """May change the `mean` and the `width` that each has just found."""

    def revise_once(self, forecaster: Forecaster, m: Moments) -> None:
        """The same for one of any horizon, with nothing learned."""

    def shift(self, change: float) -> None: ...


class Channel:
    """`update` leaves its results in the attributes from `flag` on. Angles are not wrapped."""

    def __init__(self, options: ChannelOptions) -> None:
        self._options, self._angle, self._probability = options, options.angle, options.probability
        self._stated_variance, self._gated = options.noise**2, options.threshold != inf
        least = 1.0 if options.noise == 0 else max(1 - options.smoothing, 0.0)
        self.shrinkage = Shrinkage(least, options.noise > 0)
        self.cadence, self.repeats, self.scatter = Cadence(), Repeats(), Scatter()
        self.gate, self.smoothing = Gate(options.threshold), Smoothing(options.smoothing)
        self.warmup: Warmup | None = Warmup()
        self.hindsight = Hindsight(options.lag) if options.lag else None
        self._passage: FirstPassage | None = None
        self._forecasters: list[Forecaster] = []  # its own, and those of the passage
        self._reviser: Reviser | None = None
        self.count = 0  # of the readings that were used
        self.waited = self.missed = 0.0  # seconds since any reading; steps that have had none
        self.precision = 0.0  # the mean of 1 / sigma², where readings state one
        self.flag = MISSING
        self.estimate = self.variance = self.innovation = self.nis = nan
        self.forecast = self.forecast_variance = self.low = self.high = nan

    def start(self, moments: Moments, period: float, horizon: float) -> None:
        """End the warm-up, and make the parts that need a scale."""
        self.warmup, self.moments, self.history = None, moments, History(moments.step)
        self.bank = Bank(period, moments.step**2)
        self.aim_at(horizon)

    def aim_at(self, horizon: float) -> None:
        """Forecast for this horizon from now on."""
        self.forecaster = self.forecaster_for(horizon)
        self.watch(False)

    def watch(self, wanted: bool) -> None:
        """Whether to keep what `chance` needs. It is learned from the history."""
        if not wanted:
            self._passage = None
        elif self._passage is None and self.warmup is None:
            horizons = spread_horizons(self.forecaster.horizon, self.bank.period)
            self._passage = FirstPassage([self.forecaster_for(horizon) for horizon in horizons])
            self._passage.look_ahead(nan, self.estimate, 0.0, self.moments)
        if self.warmup is None:
            more = [] if self._passage is None else self._passage.forecasters
            self._forecasters = [self.forecaster, *more]

    def revise_by(self, reviser: Reviser | None) -> None:
        self._reviser = reviser

    def reviser(self) -> Reviser | None:
        return self._reviser

    def passage(self) -> FirstPassage | None:
        return self._passage

    def chance(self, level: float, sign: float) -> float:
        """That sign · (reading − level) is above zero at some time from now to the horizon."""
        distance, std = sign * (level - self.estimate), math.sqrt(self.variance)
        if math.isnan(distance):
            return nan
        now = math.erfc(distance / std / math.sqrt(2)) / 2 if std > 0 else float(distance < 0)
        if self._passage is None:
            self.watch(True)
        if self._passage is not None:
            return max(now, self._passage.chance(level, sign))
        std = math.sqrt(self.forecast_variance)
        return max(now, first_chance(distance, std)) if std > 0 else now

    def is_lost(self) -> bool:
        """Whether all that it has learned is at odds with the readings, by orders of magnitude."""
        if self.warmup is not None:
            return False
        sound = math.isfinite(self.variance + self.forecast_variance + self.forecast)
        return not sound or self.gate.spell.held > LONGEST_HELD or self.moments.has_shrunk()

    def successor(self) -> "Channel":
        """One that learns anew, and takes over the rows that are held back."""
        fresh = Channel(self._options)
        fresh.cadence, fresh.waited, fresh.hindsight = self.cadence, self.waited, self.hindsight
        if self.hindsight is not None:
            self.hindsight.close()
        return fresh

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
        if gap == 0 and (math.isnan(reading) or self.is_read()):
            self._repeat()
            return
        self.waited += gap
        self.flag, self.innovation, self.nis = MISSING, nan, nan
        if not math.isnan(reading):
            reading = self._arrive(reading)
        if self.warmup is not None:
            self._warm_up(self.warmup, reading, sigma, horizon)
            return
        if self.cadence.period != self.bank.period or horizon != self.forecaster.horizon:
            self._retime(horizon)
        self.bank.predict(gap)
        for forecaster in self._forecasters:
            forecaster.advance(gap)
        # The bank has learned the usual reading's noise. This one's sigma may say more, or less.
        extra = sigma**2 - 1 / self.precision if sigma > 0 and self.precision > 0 else 0.0
        if not math.isnan(reading):
            self._judge(reading, max(extra, 0.0))
        if self.flag == OK or self.flag == SHIFT:
            self._correct(reading, extra)
            share = self._use(reading, sigma, extra)
        else:
            share = self._pass_over(reading)
        if self.hindsight is not None:
            self.hindsight.add(self.flag, reading, self.estimate, self.variance)
            self.hindsight.follow(self.bank, self.moments, share, self.gate.severity)

    def is_read(self) -> bool:
        """Whether it has had a reading at this instant."""
        return self.waited == 0 and self.cadence.count >= 0

    def _repeat(self) -> None:
        """Another row of the same instant, with nothing new for this channel."""
        self.flag, self.innovation, self.nis = MISSING, nan, nan
        if self.hindsight is not None:
            self.hindsight.add(MISSING, nan, self.estimate, self.variance)
            if self.warmup is None:
                self.hindsight.repeat(self.bank, self.moments)

    def _arrive(self, reading: float) -> float:
        """An angle is taken on the turn that is nearest to the estimate."""
        reading = reading if abs(reading) > SMALLEST else 0.0
        if self._angle and not math.isnan(self.estimate):
            reading += 360 * math.floor((self.estimate - reading) / 360 + 0.5)
        self.repeats.add(reading, self.gate.stuck)
        self.cadence.add(self.waited)
        self.missed += max(self.waited / self.cadence.period - 1, 0.0)
        self.waited = 0.0
        return reading

    def _warm_up(self, warmup: Warmup, reading: float, sigma: float, horizon: float) -> None:
        """The estimate is the reading."""
        if not math.isnan(reading):
            used = warmup.add(reading, gated=self._gated)
            self.count, self.missed = self.count + used, 0.0
            self.flag = SPIKE if not used else OK if self.count > WARMING else WARMUP
        per_step, period = warmup.variance_per_step(), self.cadence.period
        self.estimate = self.forecast = warmup.last
        self.variance = sigma**2 if sigma > 0 else self._stated_variance
        if math.isnan(self.variance):
            self.variance = per_step
        if self.waited:
            self.variance += per_step * self.waited / period
        self.forecast_variance = self.variance + per_step * max(horizon / period, 1)
        margin = normal_bound(self._probability) * math.sqrt(self.forecast_variance)
        self.low, self.high = self.forecast - margin, self.forecast + margin
        if self.hindsight is not None:
            self.hindsight.add(self.flag, reading, self.estimate, self.variance)
        if (moments := warmup.moments(gated=self._gated)) is not None:
            self.start(moments, period, horizon)

    def _retime(self, horizon: float) -> None:
        if self.cadence.period != self.bank.period:  # the history's steps are no longer steps
            self.bank.set_period(self.cadence.period)
            self.history = History(self.moments.step)
        self.aim_at(horizon)

    def _judge(self, reading: float, extra: float) -> None:
        m = self.moments
        self.innovation = reading - m.last - self.bank.reading
        variance = max(self.bank.variance + extra, m.rounding())
        self.nis = self.innovation**2 / variance
        std = math.sqrt(variance) * (1 + WIDER_GATE * self.scatter.clustering)
        missed = self.missed + extra / m.step**2
        self.flag = self.gate.judge(reading, self.innovation, std, missed, m, self.repeats)

    def _correct(self, reading: float, extra: float) -> None:
        bank, m = self.bank, self.moments
        change, seconds = reading - m.last, bank.elapsed
        if self.flag == SHIFT:
            bank.widen(UNKNOWN_LEVEL * self.innovation**2)
            if self.gate.is_absurd() or (change < 0 and m.is_counter()):
                for forecaster in self._forecasters:
                    forecaster.shift(change)  # a new datum or a reset is no change to forecast
                if self._passage is not None:
                    self._passage.forget_windows()
                if self._reviser is not None:
                    self._reviser.shift(change)
        else:
            self.scatter.add(math.sqrt(self.nis))
        if self.hindsight is not None:
            self.hindsight.revise(bank, self.flag, change, extra)
        bank.correct(change, extra, self.scatter.rate(), m.rounding(), self._stated_variance)
        self.gate.accept(reading, self.flag, m)
        if self.gate.is_absurd():
            m.shift(reading)
            change = 0.0
        m.add(reading, seconds, seconds / bank.period)
        self.history.add(change, seconds / bank.period)
        self.history.refit_if_due(bank)

    def _use(self, reading: float, sigma: float, extra: float) -> float:
        """Returns the reading's share of the estimate. Counters and switches are left whole."""
        bank, m = self.bank, self.moments
        self.count, self.missed = self.count + 1, 0.0
        if sigma > 0:
            rate = self.scatter.rate() if self.precision > 0 else 1.0
            self.precision += rate * (1 / sigma**2 - self.precision)
        self.shrinkage.add(bank.gain)
        if m.is_whole(reading):
            share = 1.0
            self._estimate(reading, share)
        else:
            share = self.shrinkage.for_used(bank, self.scatter.clustering, extra > bank.variance)
            self._estimate(reading, share)
            self.variance += (share * bank.signal) ** 2  # what is left in may be noise after all
        self._move_forecasters(reading, self.estimate, 0.0)
        self._forecast(0.0, 0.0, 0.0)
        if self.flag == OK and self.count <= WARMING:
            self.flag = WARMUP
        return share

    def _pass_over(self, reading: float) -> float:
        """A suspect reading is followed as far as its like have proved real."""
        bank, m, share = self.bank, self.moments, 0.0
        if self.flag == SUSPECT:
            bank.inflate(SUSPECT_WEIGHT * self.scatter.rate())
            share = 1.0
            if not m.is_whole(reading):
                undone, large = self.gate.chance_undone(), self.gate.is_large()
                share = self.shrinkage.for_suspect(undone, self.scatter.clustering, large)
        self._estimate(reading, share)
        followed = share == 1 and not self.gate.is_absurd()
        self._move_forecasters(reading if followed else nan, self.estimate, bank.signal_variance)
        if self.flag == SUSPECT:  # the error bars span both outcomes
            self.variance += share * (1 - share) * self.innovation**2
            self._forecast(bank.signal_variance, reading - self.estimate, m.last - self.estimate)
        else:
            self._forecast(bank.signal_variance, 0.0, 0.0)
        return share

    def _move_forecasters(self, reading: float, estimate: float, unknown: float) -> None:
        """With no reading, they start from the estimate and learn nothing."""
        m = self.moments
        for forecaster in self._forecasters:
            if math.isnan(reading):
                forecaster.project(estimate, m)
            else:
                forecaster.update(reading, estimate, m)
        if self._reviser is not None:
            self._reviser.revise(self._forecasters, reading, m)
        if self._passage is not None:
            self._passage.look_ahead(reading, estimate, unknown, m)

    def _estimate(self, reading: float, share: float) -> None:
        """The bank's is kept within the readings seen, and is no surer than their rounding."""
        bank, m = self.bank, self.moments
        signal = min(max(m.last + bank.signal, m.low.value), m.high.value)
        self.estimate = reading + (1 - share) * (signal - reading) if share > 0 else signal
        self.variance = max(
            bank.signal_variance * (1 + UNSURE * max(bank.correlation, 0.0) ** 2),
            m.rounding() * bank.gain**2,
        )

    def _forecast(self, unknown: float, one: float, other: float) -> None:
        """`unknown` is the variance of the level that the forecast starts from, which may also
        lie as far off as `one` or the `other`."""
        m, mean, interval = self.moments, self.forecaster.mean, self.forecaster.interval
        self.forecast, self.forecast_variance = mean, self.forecaster.variance() + unknown
        width = math.sqrt(self.forecast_variance / interval.square)
        self.low = mean - interval.below * width + min(one, other, 0.0)
        self.high = mean + interval.above * width + max(one, other, 0.0)
        self.forecast_variance += (one - other) ** 2 / 4
        if m.is_bound(m.low):
            self.low = max(self.low, min(m.low.value, mean))
        if m.is_bound(m.high):
            self.high = min(self.high, max(m.high.value, mean))
