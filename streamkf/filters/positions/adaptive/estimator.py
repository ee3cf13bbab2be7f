"""The filter for positions with no model, as the stream engine uses it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from streamkf.arrays import Floats
from streamkf.events import Event, EventKind
from streamkf.filters.estimator import Observations, OnProgress, Plain, Rows, TimeStep
from streamkf.filters.options import DEFAULT_INTERVAL, normal_bound, value_for
from streamkf.filters.positions.adaptive import fields, storage
from streamkf.filters.positions.adaptive.backward import forget_before
from streamkf.filters.positions.adaptive.doppler import DopplerCheck
from streamkf.filters.positions.adaptive.first_release import last_estimates
from streamkf.filters.positions.adaptive.track import HeldRow, StatedFix, Track
from streamkf.filters.positions.projection import project
from streamkf.filters.results import Path
from streamkf.filters.rules import Watches
from streamkf.filters.settings import Settings
from streamkf.records import (
    MISSING,
    POSITION_CHANNELS,
    RANGE_ERROR,
    SHIFT,
    SPIKE,
    Columns,
    Layout,
    Readings,
    Stamp,
)

_GATE = 0.999  # the share of fixes that are expected to be true
_LEAST_HDOP = 0.6  # many satellites do not make their common errors smaller
_LEAST_SIGMA, _MOST_SIGMA, _MOST_SPEED = 1e-3, 1e6, 1e4
_NULL_ISLAND = 1e-6  # degrees from 0,0, where a receiver with no fix says that it is
_QUIET_ROWS = 600  # after a warning of a jump: a city gives many
_RATES = ("east_rate", "north_rate")
_JUMPED = "the fixes jumped further than the receiver can have moved, and stayed; following them"
_WRONG_SPEED = (
    "the stated speed does not agree with the positions, and is not used; "
    "if it is not in m/s, put its unit in the field's name, as in speed_kmh"
)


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
        estimates: list[fields.PlaneRow] = []
        rows = Rows({})
        for row, track in enumerate(self._filter(states, observations, rows)):
            forget_before(track.survivors, self.lag)
            if len(track.held) > self.lag + 1:
                track.held.popleft()
            estimates += fields.estimate_rows(track, self.lag + 1, only_oldest=True)
            track.quiet_rows = max(track.quiet_rows - 1, 0)
            if fields.flag_of(estimates[-1]) == SHIFT and not track.quiet_rows:
                track.quiet_rows = _QUIET_ROWS
                rows.events.append((row, Event(EventKind.RESET, _JUMPED, 0)))
        rows.columns |= fields.estimate_columns(estimates)
        return rows

    def drain(self, state: Track, rows: int) -> Columns:
        return fields.estimate_columns(fields.estimate_rows(state, rows))

    def smooth(self, observations: Observations, progress: OnProgress) -> Rows:
        track, count, rows = self.start(), len(observations.values), Rows({})
        for row, _ in enumerate(self._filter([track] * count, observations, rows)):
            progress(row / count)
        rows.columns |= self.drain(track, count)
        return rows

    def _filter(
        self, tracks: list[Track], observations: Observations, rows: Rows
    ) -> Iterator[Track]:
        """Yields each row's track once it has taken the row. `rows` gets all that is not late."""
        positions, stated = observations.values, self._stated(observations)
        on_earth = np.zeros(len(tracks), bool)  # as the plane judges
        null = np.asarray((np.abs(positions) < _NULL_ISLAND).all(axis=1))

        def estimate(row: int, fix: tuple[float, float]) -> Floats:
            track, on_earth[row] = tracks[row], not math.isnan(fix[0])
            track.add(complex(*fix), stated[row], self._false_cost)
            position = track.survivors[0].state.p if track.survivors else complex(*fix)
            return np.array([position.real, position.imag])

        planes = project(tracks, np.where(null[:, None], np.nan, positions), estimate)
        nis, ahead, forecasts = np.full(len(tracks), np.nan), np.empty(len(tracks)), []
        for row, (track, plane) in enumerate(zip(tracks, planes, strict=True)):
            flag = SPIKE if null[row] else None if on_earth[row] else MISSING
            track.held.append(HeldRow(plane, track.slow_variance, flag))
            ahead[row] = seconds = self._horizon(track)
            forecasts.append(fields.forecast_row(track, seconds))
            if flag is None:
                nis[row] = track.survivors[0].nis
            if track.doppler.speed_is_wrong and not track.speed_warned:
                track.speed_warned = True
                rows.events.append((row, Event(EventKind.SURPRISE, _WRONG_SPEED, 0)))
            yield track
        rows.columns |= fields.forecast_columns(forecasts, self._bound)
        reading = np.where((on_earth | null)[:, None], positions, np.nan)
        rows.columns.update(reading=reading, nis=nis, forecast_time=ahead)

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

    def _horizon(self, track: Track) -> float:
        horizon = self._settings.horizon
        if isinstance(horizon, timedelta):
            return horizon.total_seconds()
        return horizon * (track.spacing.usual or track.spacing.gap)

    def forecast(self, state: Track, gaps: Floats, inputs: Floats | None = None) -> Path:
        rows = [fields.forecast_row(state, seconds) for seconds in gaps.cumsum().tolist()]
        columns = fields.forecast_columns(rows, self._bound)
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
        track.doppler = DopplerCheck(speed_trust=1, course_trust=1)
        self.run([track] * count, Observations(block.values, np.full(count, gap), readings=block))
        track.doppler = DopplerCheck()  # the receiver's own speeds are yet to be borne out
        return track

    def model(self, state: Track, *, timed: bool) -> None:
        return None
