"""A block of rows on its way through their tracks."""

import math
from math import nan

import numpy as np

from streamkf.arrays import Floats
from streamkf.events import Event, EventKind
from streamkf.filters.options import Horizon, steps_and_seconds
from streamkf.filters.positions.adaptive import backward
from streamkf.filters.positions.adaptive.beam import BeamSearch
from streamkf.filters.positions.adaptive.fields import EstimateRows, ForecastRows
from streamkf.filters.positions.adaptive.hypothesis import Hypothesis
from streamkf.filters.positions.adaptive.track import HeldRow, StatedFix, Track
from streamkf.records import MISSING, SHIFT, SPIKE, Columns

NULL_ISLAND = 1e-6  # degrees from 0,0, where a receiver with no fix says that it is
QUIET_ROWS = 600  # after a warning of a jump: a city gives many
_JUMPED = "the fixes jumped further than the receiver can have moved, and stayed; following them"
_WRONG_SPEED = (
    "the stated speed does not agree with the positions, and is not used; "
    "if it is not in m/s, put its unit in the field's name, as in speed_kmh"
)


class TrackBlock:
    def __init__(
        self, positions: Floats, stated: list[StatedFix], false_cost: float, horizon: Horizon
    ) -> None:
        self.reading, self.stated, self.false_cost = np.array(positions), stated, false_cost
        self.gaps_ahead, self.seconds_ahead = steps_and_seconds(horizon)
        rows = len(positions)
        self.nis, self.ahead = np.full(rows, nan), np.empty(rows)
        self.estimates, self.forecasts = EstimateRows(rows), ForecastRows(rows)
        self.events: list[tuple[int, Event]] = []
        self.search = BeamSearch()
        self.parents: list[Hypothesis] = []  # of the last row's survivors

    def take(self, row: int, track: Track) -> None:
        """Filter a row, and forecast from it. The track holds it until it is published."""
        latitude, longitude = self.reading[row, 0], self.reading[row, 1]
        null = abs(latitude) < NULL_ISLAND and abs(longitude) < NULL_ISLAND
        x, y = track.place(nan if null else latitude, longitude)
        self.parents = track.survivors
        track.add(x + 1j * y, self.stated[row], self.false_cost, self.search)
        if track.survivors:
            track.follow(track.best().state.p.real, track.best().state.p.imag)
        flag = SPIKE if null else MISSING if math.isnan(x) else None
        track.held.append(HeldRow(track.plane, track.slow_variance(), flag))
        if flag is None:
            self.nis[row] = track.best().nis
        elif not null:
            self.reading[row, 0] = self.reading[row, 1] = nan
        gap = track.spacing.usual or track.spacing.gap
        self.ahead[row] = self.seconds_ahead + self.gaps_ahead * gap
        self.forecasts.add(track, self.ahead[row])
        if track.doppler.speed_is_wrong and not track.speed_warned:
            track.speed_warned = True
            self.events.append((row, Event(EventKind.SURPRISE, _WRONG_SPEED, 0)))

    def publish(self, row: int, track: Track, lag: int) -> None:
        """After `take`: the estimate of the track's row that came `lag` before."""
        backward.forget_before(track.survivors, lag)
        if not lag:
            self.search.reuse(self.parents)
        if len(track.held) > lag + 1:
            track.held.popleft()
        track.quiet_rows = max(track.quiet_rows - 1, 0)
        if self.estimates.add_oldest(track) == SHIFT and not track.quiet_rows:
            track.quiet_rows = QUIET_ROWS
            self.events.append((row, Event(EventKind.RESET, _JUMPED, 0)))

    def columns(self, bound: float) -> Columns:
        """All that is not late."""
        own = {"reading": self.reading, "nis": self.nis, "forecast_time": self.ahead}
        return self.forecasts.columns(bound) | {name: np.asarray(own[name]) for name in own}
