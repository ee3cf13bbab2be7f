"""A channel's forecast, revised by what other sensors have already seen.

A regression on the recent changes of the channel and of its predictors gives a second forecast.
The channel's own is moved towards that as far as doing so has lately paid, and its error bars
narrow as its errors then did. With no predictor that is live and helps, it stays as it is.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.events import EventKind
from streamkf.filters.adaptive.faults.moments import Moments
from streamkf.filters.adaptive.forecast.experts import SLOTS
from streamkf.filters.adaptive.forecast.forecaster import Forecaster
from streamkf.filters.estimator import Plain
from streamkf.filters.network.covariances import FURTHEST_AHEAD, LAGS, REACH, CrossCovariances
from streamkf.filters.network.payoff import Payoff
from streamkf.filters.network.predictor import SILENT, Predictor
from streamkf.filters.network.trace import Trace
from streamkf.filters.options import said_duration

BATCH = 32  # steps between two fits,
LONGEST_WAIT = 300  # or up to so many while a flood passes
THINNING = 0.75  # of a step, so that a trace reaches back over that and all the lags
FIRST_REPORT, LONGEST_UNREPORTED = 256, 2048  # steps; it is looked at each time they have doubled
HELPS = 0.9  # the ratio of variances, below which a predictor helps
_AGO = np.arange(REACH + 1.0)


class RivalForecasts(NamedTuple):
    """The forecasts of one moment, for each horizon, which wait for their readings."""

    time: float
    live: int  # a bit for each predictor
    own: list[float]
    rival: list[float]


class Prediction:
    """Each row calls `receive`, and its channel then calls `revise`. `news` gathers events."""

    def __init__(self, name: str, predictors: list[Predictor]) -> None:
        self.name, self.predictors = name, predictors
        self.news: list[tuple[EventKind, str]] = []
        self._now, self._timed, self._live = -math.inf, True, 0
        self._trace = Trace()
        self._start(0.0)

    def _start(self, step: float) -> None:
        self._step, self._covariances = step, CrossCovariances(1 + len(self.predictors))
        self._learn_from(self._now)
        self._report_at = float(FIRST_REPORT)
        self._aim_at([])

    def _learn_from(self, time: float) -> None:
        """Changes before it count as none, or the covariances would not be those of any series."""
        self._learned_from = self._learned_to = time

    def _aim_at(self, horizons: list[float]) -> None:
        self._horizons, self._trials = horizons, deque[RivalForecasts]()
        self._payoffs: dict[int, Payoff] = {}
        self._weights: Floats = np.empty(0)  # until they are needed

    def receive(
        self, now: float, timed: bool, readings: Sequence[Sequence[tuple[float, float]]]
    ) -> None:
        """The row's time, and the latest readings of each predictor."""
        if now < self._now:  # the clock was reset
            self._trace = Trace()
            self._learn_from(now)
            self._trials.clear()
            for predictor in self.predictors:
                predictor.forget_times()
        self._now, self._timed = now, timed
        for predictor, own in zip(self.predictors, readings, strict=True):
            predictor.take(own, now, THINNING * self._step)

    def shift(self, change: float) -> None:
        self._trace.values += change
        self._trials.clear()

    def revise(self, forecasters: list[Forecaster], reading: float, m: Moments) -> None:
        """The first forecaster has the longest horizon. `reading` is NaN if none was used."""
        self._retime(forecasters)
        if not math.isnan(reading):
            self._trace.add(self._now, reading, THINNING * self._step)
            self._check_trials()
        self._note_live()
        if self._is_idle():
            self._learn_from(self._now)
            return
        self._learn()
        if not self._covariances.steps:
            return
        if not self._weights.size:
            self._weights = self._weights_for(self._aheads())
        own, rival = [forecaster.mean for forecaster in forecasters], self._regressed(self._weights)
        last = self._trials[-1].time if self._trials else -math.inf
        if not math.isnan(reading) and self._now - last > (self._stride() - 0.5) * self._step:
            self._trials.append(RivalForecasts(self._now, self._live, own, rival))
        self._apply(forecasters, rival, slice(None), m)

    def revise_once(self, forecaster: Forecaster, m: Moments) -> None:
        """It moves as far as has paid at the nearest of the horizons that are learned."""
        if self._horizons and self._covariances.steps and not self._is_idle():
            nearest = int(np.abs(np.subtract(self._horizons, forecaster.horizon)).argmin())
            ahead = min(self._ahead(forecaster.horizon), FURTHEST_AHEAD)
            rival = self._regressed(self._weights_for([ahead]))
            self._apply([forecaster], rival, slice(nearest, nearest + 1), m)

    def _is_idle(self) -> bool:
        return not self._live or self._now - self._trace.newest > SILENT * self._step

    def _apply(
        self, forecasters: list[Forecaster], rival: list[float], horizons: slice, m: Moments
    ) -> None:
        payoff = self._payoffs.get(self._live)
        if payoff is not None and any(each.helps for each in self._in_use().values()):
            low = m.low.value if m.is_bound(m.low) else -math.inf
            high = m.high.value if m.is_bound(m.high) else math.inf
            payoff.apply(forecasters, [min(max(each, low), high) for each in rival], horizons)

    def _retime(self, forecasters: list[Forecaster]) -> None:
        """A step is as many periods as keep the horizon within the covariances' lags."""
        period, horizons = forecasters[0].period, [each.horizon for each in forecasters]
        step = period * max(math.ceil(round(horizons[0] / period) / FURTHEST_AHEAD), 1)
        if step != self._step:
            self._start(step)
        if horizons != self._horizons:
            self._aim_at(horizons)

    def _ahead(self, horizon: float) -> int:
        return max(round(horizon / self._step), 1)

    def _aheads(self) -> list[int]:
        return list(map(self._ahead, self._horizons))

    def _stride(self) -> int:
        return max(math.ceil(self._horizons[0] / self._step / SLOTS), 1)

    def _in_use(self) -> dict[int, Predictor]:
        """By their number among the series."""
        return {1 + i: each for i, each in enumerate(self.predictors) if self._live >> i & 1}

    def _traces(self) -> list[Trace]:
        return [self._trace, *(predictor.trace for predictor in self.predictors)]

    def _note_live(self) -> None:
        for index, predictor in enumerate(self.predictors):
            if (live := predictor.is_live(self._now, self._step)) != self._live >> index & 1:
                self._live, self._weights = self._live ^ 1 << index, np.empty(0)
                if not live:
                    said = (
                        f"{predictor.name} is silent or faulty; {self.name} is forecast without it"
                    )
                    self.news.append((EventKind.SOURCE_LOST, said))
                elif self._covariances.steps:
                    said = f"{predictor.name} informs the forecast of {self.name} again"
                    self.news.append((EventKind.SOURCE_RESTORED, said))

    def _learn(self) -> None:
        """Only up to where every live predictor has reported."""
        known = min(self._now, *(each.trace.newest for each in self._in_use().values()))
        if known - self._learned_to > (LONGEST_WAIT + BATCH) * self._step:
            self._learn_from(known)
        steps = int((known - self._learned_to) / self._step)
        if steps < BATCH or (steps < LONGEST_WAIT and self._has_wave_on_its_way(known)):
            return
        times = self._learned_to + self._step * np.arange(-LAGS, steps + 1)
        seen = np.maximum(times, self._learned_from)
        self._covariances.add(np.diff([trace.at(seen) for trace in self._traces()]).T)
        self._learned_to, self._weights = float(times[-1]), np.empty(0)
        for series, predictor in self._in_use().items():
            predictor.lead = lead = self._covariances.lead_of(series)
            aheads = {min(max(lead, 1), FURTHEST_AHEAD), self._aheads()[0]}  # where it may count
            predictor.helps = any(
                self._covariances.error_ratio(h, series, lead) < HELPS for h in aheads
            )
        self._report_at -= steps
        if self._report_at <= 0:
            self._report_at = min(self._covariances.steps, LONGEST_UNREPORTED)
            self._report()

    def _has_wave_on_its_way(self, known: float) -> bool:
        """Half of a large wave would teach that it never arrives, just when that matters most."""
        for series, predictor in self._in_use().items():
            span = min(predictor.lead + BATCH, REACH)
            extent = np.ptp(predictor.trace.at(known - self._step * _AGO[: span + 1]))
            if self._covariances.is_swayed_by(series, span, float(extent)):
                return True
        return False

    def _weights_for(self, aheads: list[int]) -> Floats:
        leads = {series: predictor.lead for series, predictor in self._in_use().items()}
        return self._covariances.weights(aheads, leads).reshape(len(aheads), -1)

    def _regressed(self, weights: Floats) -> list[float]:
        times = self._now - self._step * _AGO
        levels = np.array([trace.at(times) for trace in self._traces()])
        change = weights @ (levels - levels[:, :1]).ravel()
        return list((levels[0, 0] + change).tolist())

    def _check_trials(self) -> None:
        trials, step = self._trials, self._step
        while trials and trials[0].time + max(self._horizons[0], step) - step / 2 <= self._now:
            time, live, own, rival = trials.popleft()
            aheads = np.array(self._aheads(), float)
            if self._now - time <= (aheads[0] + SILENT) * step:  # or a gap hid what came
                payoff = self._payoffs.get(live) or Payoff(len(own))
                error = self._trace.at(time + aheads * step) - own
                payoff.add(error, np.subtract(rival, own), aheads, self._stride())
                self._payoffs[live] = payoff

    def _report(self) -> None:
        for predictor in self._in_use().values():
            lead, told = predictor.lead if predictor.helps else -1, predictor.told
            if told is None or abs(lead - told) > abs(told) / 5:
                predictor.told = lead
                self.news.append(
                    (EventKind.FITTED, f"learned {self.name}: {self._finding(predictor)}")
                )

    def findings(self) -> Iterator[str]:
        """What has been learned, in words."""
        for predictor in self.predictors:
            absent = "" if predictor in self._in_use().values() else "; it is not in use now"
            yield self._finding(predictor) + absent

    def _finding(self, predictor: Predictor) -> str:
        if predictor.told is None:
            return f"{predictor.name} has not been seen for long enough to tell if it helps"
        if predictor.told < 0:
            return f"{predictor.name} has added little to its forecast so far"
        lead = predictor.told * self._step
        travel = said_duration(lead) if self._timed else f"{lead:g} steps"
        return f"it follows {predictor.name} with a travel time of {travel}"

    def dump(self) -> Plain:
        covariances = self._covariances
        return (
            (self._now, self._timed, self._live, self._step),
            (self._learned_from, self._learned_to, self._report_at),
            (self._horizons, list(self._trials), self._trace.dump()),
            (covariances.table.tobytes(), covariances.steps),
            [(live, payoff.dump()) for live, payoff in self._payoffs.items()],
            [predictor.dump() for predictor in self.predictors],
        )

    def load(self, saved: Plain) -> None:
        clock, learning, (self._horizons, trials, trace), (table, steps), payoffs, predictors = (
            saved
        )
        self._now, self._timed, self._live, self._step = clock
        self._learned_from, self._learned_to, self._report_at = learning
        self._trials, self._trace = deque(RivalForecasts(*trial) for trial in trials), Trace(trace)
        self._covariances.set(np.frombuffer(table).reshape(self._covariances.table.shape), steps)
        self._payoffs = {live: Payoff(len(self._horizons), sums) for live, sums in payoffs}
        for predictor, own in zip(self.predictors, predictors, strict=True):
            predictor.load(own)
