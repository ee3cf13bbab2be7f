"""Filters for positions on the Earth, which also report speed and course."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError
from streamkf.filters.checkpoint import check_tag
from streamkf.filters.core import Core
from streamkf.filters.estimator import Observations, Plain, Rows
from streamkf.filters.linear.estimator import LinearEstimator
from streamkf.filters.options import DEFAULT_INTERVAL
from streamkf.filters.results import Path
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.models.kinematic import KinematicModel, SensorNoise
from streamkf.models.plane import Plane
from streamkf.records import POSITION_CHANNELS, Columns

_BUILT_IN_GATE = 0.9999


@cache
def built_in_model() -> Model:
    """A consumer receiver on something that drives, sails or walks."""
    noise = SensorNoise(sigma=2.5, correlation_time=60.0, white_sigma=0.3)
    return KinematicModel(order=1, process_noise=2.0, noise=noise, geodetic=True)


@dataclass(slots=True)
class PositionState:
    core: Core
    plane: Plane


class PositionEstimator:
    """The `Estimator` of fixes in degrees: a linear one in metres, on each key's own plane."""

    tag = "positions/1"

    def __init__(self, given: Model | None, settings: Settings) -> None:
        model = given or built_in_model()
        if given is None:
            gate, interval = settings.gate_or(_BUILT_IN_GATE), settings.interval or DEFAULT_INTERVAL
            settings = replace(settings, gate=gate, flags=True, interval=interval)
        self._flat = flat = LinearEstimator(model, settings)
        # The built-in model must allow for a turn at any time, so most fixes are closer than that.
        flat.watchdog.exacting = given is not None
        self.period, self.continuous = flat.period, flat.continuous
        self.lag, self.late = flat.lag, flat.late
        motion = ("speed", "course") if len(model.states) > 2 else ()
        self.layout = flat.layout._replace(
            channels=POSITION_CHANNELS,
            estimates=(*model.states, *motion),
            stds=("east", "north", *model.states[2:]),
        )

    def start(self) -> PositionState:
        return PositionState(self._flat.start(), Plane())

    def run(self, states: list[PositionState], observations: Observations) -> Rows:
        metres, failure = np.empty_like(observations.values), None
        cores = [state.core for state in states]
        block = self._flat.begin(cores, observations._replace(values=metres))
        steps = block.steps
        means = [steps.lagged if self.lag else steps.estimate, steps.forecast]
        means += list(block.bounds) if self.layout.interval else []
        try:
            for row, position in enumerate(observations.values.tolist()):
                plane, metres[row] = states[row].plane.place(*position)
                block.take(row + 1)
                states[row].plane = plane = plane.following(steps.estimate[row])
                if not np.isnan(metres[row, 0]):
                    steps.reading[row] = position
                for table in means:
                    table[row] = plane.to_earth(table[row])
        except DivergenceError as error:
            failure = error
        rows = self._flat.finish(block, failure)
        for name in ("estimate", "forecast"):
            rows.columns[name] = with_motion(rows.columns[name])
        return rows

    def drain(self, state: PositionState, rows: int) -> Columns:
        columns = self._flat.drain(state.core, rows)
        return columns | {"estimate": with_motion(state.plane.all_to_earth(columns["estimate"]))}

    def smooth(self, observations: Observations) -> Rows:
        rows = self.run([self.start()] * len(observations.values), observations)
        if not rows.failure:
            means, rows.columns["std"] = self._flat.smoothed(observations)
            rows.columns["estimate"] = with_motion(means)
        return rows

    def forecast(self, state: PositionState, gaps: Floats, inputs: Floats | None = None) -> Path:
        flat = self._flat.forecast(state.core, gaps, inputs)
        return flat._replace(mean=state.plane.all_to_earth(flat.mean))

    def dump(self, state: PositionState) -> Plain:
        return self._flat.dump(state.core), state.plane

    def load(self, tag: str, saved: Plain) -> PositionState:
        check_tag(tag, self.tag)
        return PositionState(self._flat.load(self._flat.tag, saved[0]), Plane(*saved[1]))

    def model(self, state: PositionState, *, timed: bool) -> None:
        return None


def with_motion(means: Floats) -> Floats:
    """With the speed and the course, if the means have rates."""
    if means.shape[1] == 2:
        return means
    east, north = means[:, 2], means[:, 3]
    course = (np.degrees(np.arctan2(east, north)) + 360) % 360
    return np.column_stack([means, np.hypot(east, north), course])
