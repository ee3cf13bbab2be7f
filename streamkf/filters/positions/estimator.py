"""Filters for positions by a given model, which also report speed and course."""

from dataclasses import replace

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError
from streamkf.filters.checkpoint import check_tag
from streamkf.filters.estimator import Observations, OnProgress, Plain, Rows
from streamkf.filters.linear.estimator import LinearEstimator
from streamkf.filters.linear.step import LinearFilter
from streamkf.filters.positions.blocks import smooth_positions
from streamkf.filters.positions.projection import NO_PLANE, Projection, first_anchored, to_degrees
from streamkf.filters.results import Path
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.models.plane import Plane
from streamkf.records import POSITION_CHANNELS, Columns

_NEWEST_PLANE_ONLY = "positions/1"


class PositionState(Projection):
    __slots__ = ("kf", "planes")

    def __init__(self, plane: Plane, kf: LinearFilter, planes: list[Plane]) -> None:
        super().__init__(plane)
        self.kf = kf
        self.planes = planes  # of the last rows, as far back as the lag; empty with none


class PositionEstimator:
    """The `Estimator` of fixes in degrees: a linear one in metres, on each key's own plane."""

    tag = "positions/2"
    incremental = False

    def __init__(self, model: Model, settings: Settings) -> None:
        self._flat = flat = LinearEstimator(model, replace(settings, rate=None, alerts=()))
        self._model, self.step = model, flat.step
        self.lag, self.late, self.watches = flat.lag, flat.late, flat.watches
        motion = ("speed", "course") if len(model.states) > 2 else ()
        self.layout = flat.layout._replace(
            channels=POSITION_CHANNELS,
            estimates=(*model.states, *motion),
            stds=("east", "north", *model.states[2:]),
        )

    def start(self) -> PositionState:
        return PositionState(NO_PLANE, self._flat.start(), [])

    def run(self, states: list[PositionState], observations: Observations) -> Rows:
        positions, metres = observations.values, np.empty_like(observations.values)
        filters = [state.kf for state in states]
        block = self._flat.begin(filters, observations._replace(values=metres))
        estimates = block.steps.estimate
        planes, lagged_planes, failure = list[Plane](), list[Plane](), None
        try:
            for row, (state, position) in enumerate(zip(states, positions.tolist(), strict=True)):
                metres[row, 0], metres[row, 1] = state.place(*position)
                block.take(row + 1)
                plane = state.follow(estimates.item(row, 0), estimates.item(row, 1))
                planes.append(plane)
                if self.lag:
                    state.planes = [*state.planes[-self.lag :], plane]
                    lagged_planes.append(first_anchored(state.planes))
        except DivergenceError as error:
            failure = error
        rows = self._flat.finish(block, failure)
        columns = rows.columns
        columns["reading"] = np.where(np.isnan(metres), metres, positions)[: len(planes)]
        columns["estimate"] = with_motion(to_degrees(lagged_planes or planes, columns["estimate"]))
        columns["forecast"] = with_motion(to_degrees(planes, columns["forecast"]))
        for name in columns.keys() & {"forecast_low", "forecast_high"}:
            columns[name] = to_degrees(planes, columns[name])
        return rows

    def drain(self, state: PositionState, rows: int) -> Columns:
        columns, planes = self._flat.drain(state.kf, rows), state.planes[-rows:]
        return columns | {"estimate": with_motion(to_degrees(planes, columns["estimate"]))}

    def smooth(self, observations: Observations, progress: OnProgress) -> Rows:
        rows = self.run([self.start()] * len(observations.values), observations)
        if not rows.failure:
            columns = self._flat.block_columns(observations)
            path, _ = smooth_positions(self._model, observations.values, columns, self._flat.policy)
            rows.columns["estimate"], rows.columns["std"] = with_motion(path.mean), path.std
        return rows

    def forecast(self, state: PositionState, gaps: Floats, inputs: Floats | None = None) -> Path:
        flat = self._flat.forecast(state.kf, gaps, inputs)
        return flat._replace(mean=to_degrees([state.plane] * len(gaps), flat.mean))

    def dump(self, state: PositionState) -> Plain:
        return self._flat.dump(state.kf), state.plane, state.planes

    def load(self, tag: str, saved: Plain) -> PositionState:
        check_tag(tag, self.tag, _NEWEST_PLANE_ONLY)
        flat, plane, planes = saved if tag == self.tag else (*saved, [saved[1]] * self.lag)
        kf = self._flat.load(self._flat.tag, flat)
        return PositionState(Plane(*plane), kf, [Plane(*own) for own in planes])

    def model(self, state: PositionState, *, timed: bool) -> None:
        return None


def with_motion(means: Floats) -> Floats:
    """With the speed and the course, if the means have rates."""
    if means.shape[1] == 2:
        return means
    east, north = means[:, 2], means[:, 3]
    course = (np.degrees(np.arctan2(east, north)) + 360) % 360
    return np.column_stack([means, np.hypot(east, north), course])
