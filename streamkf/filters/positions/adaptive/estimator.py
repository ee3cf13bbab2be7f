"""The filter for positions with no model, as the stream engine uses it."""

import math
from dataclasses import replace

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.estimator import Observations, OnProgress, Plain, Rows, TimeStep
from streamkf.filters.options import DEFAULT_INTERVAL, normal_bound, value_for
from streamkf.filters.positions.adaptive import storage
from streamkf.filters.positions.adaptive.backward import forget_all
from streamkf.filters.positions.adaptive.block import TrackBlock
from streamkf.filters.positions.adaptive.doppler import DopplerCheck
from streamkf.filters.positions.adaptive.fields import EstimateRows, ForecastRows
from streamkf.filters.positions.adaptive.first_release import last_estimates
from streamkf.filters.positions.adaptive.track import StatedFix, Track
from streamkf.filters.results import Path
from streamkf.filters.rules import Watches
from streamkf.filters.settings import Settings
from streamkf.records import POSITION_CHANNELS, RANGE_ERROR, Columns, Layout, Readings, Stamp

_GATE = 0.999  # the share of fixes that are expected to be true
_LEAST_HDOP = 0.6  # many satellites do not make their common errors smaller
_LEAST_SIGMA, _MOST_SIGMA, _MOST_SPEED = 1e-3, 1e6, 1e4
_RATES = ("east_rate", "north_rate")


class TrackEstimator:
    """The `Estimator` of positions that came with no model."""

    tag = "track/1"
    incremental = False
    step = TimeStep(spaces_times=True)
    watches = Watches((), ())
    late: tuple[str, ...] = ("status", "estimate", "std", "flags", "distance")
    layout = Layout(
        POSITION_CHANNELS,
        (*POSITION_CHANNELS, *_RATES, "speed", "course"),
        ("east", "north", *_RATES),
        flags=True,
        interval=True,
        distance=True,
    )

    def __init__(self, settings: Settings) -> None:
        self.lag, self._settings = settings.lag, settings
        gate = settings.gate_or(_GATE)
        self._false_cost = -math.log(1 - gate) if gate else math.inf
        self._bound = normal_bound(settings.interval or DEFAULT_INTERVAL)
        self._sigma = value_for("lat", settings.noise, RANGE_ERROR)

    def start(self) -> Track:
        return Track()

    def run(self, states: list[Track], observations: Observations) -> Rows:
        block = self._begin(observations)
        for row, track in enumerate(states):
            block.take(row, track)
            block.publish(row, track, self.lag)
        return Rows(block.columns(self._bound) | block.estimates.columns(), block.events)

    def drain(self, state: Track, rows: int) -> Columns:
        estimates = EstimateRows(len(state.held))
        estimates.add_last(state, rows)
        return estimates.columns()

    def smooth(self, observations: Observations, progress: OnProgress) -> Rows:
        track, count, block = self.start(), len(observations.values), self._begin(observations)
        try:
            for row in range(count):
                block.take(row, track)
                progress(row / count)
            return Rows(block.columns(self._bound) | self.drain(track, count), block.events)
        finally:
            forget_all(track.survivors)

    def _begin(self, observations: Observations) -> TrackBlock:
        stated = self._stated(observations)
        return TrackBlock(observations.values, stated, self._false_cost, self._settings.horizon)

    def _stated(self, observations: Observations) -> list[StatedFix]:
        count, block = len(observations.values), observations.readings

        def within(column: Floats | None, low: float, high: float) -> Floats:
            if column is None:
                return np.full(count, np.nan)
            return np.where((low <= column) & (column <= high), column, np.nan)

        assert block is not None
        own, hints = (within(c, math.ulp(0), math.inf) for c in (block.sigmas, block.sigma_hints))
        own = np.where(np.isnan(hints), own, hints)
        hdops = np.nan_to_num(within(block.dilutions, math.ulp(0), _MOST_SIGMA), nan=1.0)
        guessed = self._sigma * hdops.clip(_LEAST_HDOP)
        sigmas = np.where(np.isnan(own), guessed, own).clip(_LEAST_SIGMA, _MOST_SIGMA)
        states_sigma = ~np.isnan(own) | bool(self._settings.noise)
        # Phones write -1 for a speed or a course that they do not know.
        speeds, courses = within(block.speeds, 0, _MOST_SPEED), within(block.courses, 0, 360)
        columns = observations.gaps, ~np.isnan(block.times), sigmas, states_sigma
        return list(map(StatedFix, *(column.tolist() for column in (*columns, speeds, courses))))

    def forecast(self, state: Track, gaps: Floats, inputs: Floats | None = None) -> Path:
        forecasts = ForecastRows(len(gaps))
        for seconds in gaps.cumsum().tolist():
            forecasts.add(state, seconds)
        columns = forecasts.columns(self._bound)
        return Path(columns["forecast"][:, :4], columns["forecast_std"][:, None] ** 2 * np.eye(4))

    def dump(self, state: Track) -> Plain:
        return storage.dump(state)

    def load(self, tag: str, saved: Plain) -> Track:
        if tag == self.tag:
            return storage.load(saved)
        estimates, gap = last_estimates(tag, saved, self._settings)
        track, count = self.start(), len(estimates)
        stamps: list[Stamp] = [None] * count
        block = Readings([""] * count, np.zeros(count), stamps, POSITION_CHANNELS, estimates[:, :2])
        block = replace(block, speeds=estimates[:, 4], courses=estimates[:, 5])
        track.doppler = DopplerCheck(trust=1)
        self.run([track] * count, Observations(block.values, np.full(count, gap), readings=block))
        track.doppler = DopplerCheck()  # the receiver's own speeds are yet to be borne out
        return track

    def model(self, state: Track, *, timed: bool) -> None:
        return None
