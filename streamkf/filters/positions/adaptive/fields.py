"""A track's state as the fields of a record."""

import math
from math import nan

import numpy as np

from streamkf.filters.positions.adaptive import backward, model
from streamkf.filters.positions.adaptive.backward import SmoothedPath
from streamkf.filters.positions.adaptive.gaussian import TrackGaussian
from streamkf.filters.positions.adaptive.hypothesis import Hypothesis
from streamkf.filters.positions.adaptive.track import HeldRow, Track
from streamkf.filters.positions.estimator import with_motion
from streamkf.filters.positions.projection import to_degrees
from streamkf.models.plane import Plane
from streamkf.records import FLAGS, MISSING, SHIFT, SPIKE, STATUSES, Columns

_VERDICTS = {MISSING: "missing", SPIKE: "outlier", SHIFT: "reset"}
_STATUS_OF = np.array([STATUSES.index(_VERDICTS.get(f, "ok")) for f in range(len(FLAGS))], np.uint8)
SPEED_STD = 0.05  # m/s: no velocity is known better, even at rest


class PlaneRows:
    """Each row's plane, and its numbers there: x, y, their rates, the two stds, and one more."""

    def __init__(self, rows: int) -> None:
        self.planes: list[Plane] = []
        self.numbers = np.full((rows, 7), nan)

    def _add_row(self, plane: Plane) -> int:
        self.planes.append(plane)
        return len(self.planes) - 1

    def _set(self, row: int, p: complex, v: complex, state: TrackGaussian, slow: float) -> None:
        self.numbers[row, 0], self.numbers[row, 1] = p.real, p.imag
        self.numbers[row, 2], self.numbers[row, 3] = v.real, v.imag
        self.numbers[row, 4] = math.sqrt(max(state.pp, 0.0) + slow)
        self.numbers[row, 5] = math.sqrt(max(state.vv, 0.0) + SPEED_STD**2)


class EstimateRows(PlaneRows):
    """By the likeliest history. The last number is the distance."""

    def __init__(self, rows: int) -> None:
        super().__init__(rows)
        self.flags: list[int] = []

    def add_oldest(self, track: Track) -> int:
        """Of the rows that the track holds. Returns its flag."""
        rows = len(track.held)
        return self._add(track, track.held[0], _path(track, rows), rows - 1)

    def add_last(self, track: Track, rows: int) -> None:
        """So many, oldest first."""
        held, path = [*track.held][-rows:], _path(track, rows)
        for place, row in enumerate(held, 1):
            self._add(track, row, path, len(held) - place)

    def _add(self, track: Track, held: HeldRow, path: SmoothedPath, back: int) -> int:
        row, flag = self._add_row(held.plane), MISSING
        if back < len(path):
            step, state, stale = path[back]
            self._set(row, state.p, _velocity(step, state), state, held.slow_variance)
            track.distance = max(track.distance, step.odometer.total())
            self.numbers[row, 6], flag = track.distance, SPIKE if stale else step.flag
            # A jump is believed some fixes after it, so it is flagged where it is first published.
            flag, track.jumps = SHIFT if step.jumps > track.jumps else flag, step.jumps
        self.flags.append(flag if held.flag is None else held.flag)
        return self.flags[-1]

    def columns(self) -> Columns:
        table, flags = np.asarray(self.numbers)[: len(self.flags)], np.array(self.flags, np.uint8)
        return {
            "status": _STATUS_OF[flags],
            "estimate": with_motion(to_degrees(self.planes, table[:, :4])),
            "std": table[:, 4:6].repeat(2, axis=1),
            "flags": np.column_stack([flags, flags]),
            "distance": table[:, 6].copy(),
        }


class ForecastRows(PlaneRows):
    """Of the fix that will come. The last number is that fix's own std."""

    def add(self, track: Track, seconds: float) -> None:
        row = self._add_row(track.plane)
        if track.survivors:
            state, variance = track.ahead(seconds)
            self._set(row, state.p + state.b, state.v, state, track.slow_variance())
            self.numbers[row, 6] = math.sqrt(variance)

    def columns(self, bound: float) -> Columns:
        """The interval reaches `bound` stds to either side."""
        planes, table = self.planes, np.asarray(self.numbers)
        return {
            "forecast": with_motion(to_degrees(planes, table[:, :4])),
            "forecast_std": table[:, 4:6].repeat(2, axis=1),
            "forecast_low": to_degrees(planes, table[:, :2] - bound * table[:, 6:]),
            "forecast_high": to_degrees(planes, table[:, :2] + bound * table[:, 6:]),
        }


def _path(track: Track, rows: int) -> SmoothedPath:
    return backward.smoothed_path(track.best(), rows) if track.survivors else []


def _velocity(step: Hypothesis, state: TrackGaussian) -> complex:
    """No filter improves on a receiver's Doppler velocity, so that stands where it is believed."""
    if math.isnan(step.speed):
        return state.v
    if step.direction != 0:
        return step.speed * step.direction
    return step.speed * (state.v / model.length(state.v) if state.v != 0 else 1j)
