"""All that the filters of one model share: the matrices of each step, and the steady state."""

from collections.abc import Callable
from datetime import timedelta
from functools import lru_cache, partial

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import UsageError
from streamkf.filters.linear.arithmetic.matrices import ModelArrays, SteadyState, StepMatrices
from streamkf.filters.options import Horizon, as_horizon, steps_and_seconds
from streamkf.models.ar import ARModel
from streamkf.models.base import Model
from streamkf.models.decimals import DIGITS, Decimals, precision, to_decimals
from streamkf.models.matrices import EPSILON, narrowed, root
from streamkf.models.system import System, Transition

PREDICTED, INFLATED, INITIAL = range(3)  # as `Prior` in workspace.pxd
_STANDARD_CONDITION = 1e6  # a covariance squares it
_SETTLED = 1e-10
_STEADY_STATES_KEPT = _SENSORS_KEPT = 32

StepKey = tuple[int, float, float, float, int]  # phase, gap, noise scale before and now, prior
_SensorMatrices = tuple[Floats, Floats]  # H, and the root of R


def in_steps(horizon: Horizon, model: Model) -> Horizon:
    """A duration stays one only for a model in continuous time."""
    if not isinstance(horizon, timedelta) or model.continuous:
        return horizon
    if model.period is None:
        raise UsageError("this model has no period, so give the horizon in steps, not as a time")
    return as_horizon(max(1, round(horizon.total_seconds() / model.period)))


class CompiledModel(ModelArrays):
    """It holds no reference to its model, so that the two are freed together.

    `fallback` is where a filter goes on when this method fails. A `rough` one never turns to
    decimals: it is for a search that tries thousands of models.
    """

    def __init__(
        self,
        model: Model,
        method: str = "ud",
        horizon: Horizon = 1,
        lagged: int = 0,
        *,
        find_steady_state: "Callable[[CompiledModel, float, float], SteadyState]",
        fallback: "CompiledModel | None" = None,
        rough: bool = False,
    ) -> None:
        self.method, self.horizon, self._rough = method, in_steps(horizon, model), rough
        self._find_steady_state, self.fallback = find_steady_state, fallback
        # Positions are filtered as metres east and north: longitude first.
        self.channels = model.channels[::-1] if model.geodetic else model.channels
        system = model.system
        frozen = ceilings = None
        if method == "window":
            if not isinstance(model, ARModel):
                raise UsageError(f"the window method is for `ar` models, not `{model.kind}`")
            system = model.window_system()
            frozen = np.ones(system.size)
            frozen[model.newest_states()] = 0
            ceilings = 4 * np.diag(model.signal.autocovariances(0)[0])
        k, e = len(model.channels), len(model.states)
        levels = np.zeros((system.size, k)) if system.levels is None else system.levels
        self.level_readout = system.readout @ levels
        super().__init__(
            system,
            sizes=(system.size, k, e, len(model.inputs)),
            lagged=lagged,
            method=method,
            period=model.period,
            diffuse=_marked(system.diffuse, k),
            angles=_marked(system.angles, k),
            channel_estimates=self.level_readout.argmax(axis=0).astype(np.float64),
            levels=levels.T,
            frozen=frozen,
            ceilings=ceilings,
            # Zero turns the test for cancellation off. The window recursion meets no gaps.
            reading_scales=np.zeros(k) if rough or method == "window" else system.reading_scales,
            horizon=steps_and_seconds(self.horizon),
        )
        self._sensor = lru_cache(_SENSORS_KEPT)(partial(_sensor, system))
        self._long_move = lru_cache(_SENSORS_KEPT)(partial(_long_move, system))
        self._may_cancel = not (rough or system.continuous)
        self._steady_states: dict[tuple[float, float], SteadyState] = {}
        self._directions: dict[int, Floats] = {}

    def steady_state(self, gap: float, scale: float) -> SteadyState:
        found = self._steady_states.get((gap, scale))
        if found is None:
            if len(self._steady_states) >= _STEADY_STATES_KEPT:
                self._steady_states.clear()
            found = self._steady_states[gap, scale] = self._find_steady_state(self, gap, scale)
        return found

    def directions(self, phase: int) -> Floats:
        """For each channel, the change of (state, reading) that raises its level by one."""
        directions = self._directions.get(phase)
        if directions is None:
            matrix = self.system.observation_at(phase).matrix
            columns = self.system.level_directions(phase, range(self.k))
            reach = np.einsum("ij,ji->i", matrix, columns)
            columns = columns / np.where(reach > 0, reach, 1.0)
            directions = np.ascontiguousarray(np.vstack([columns, matrix @ columns]).T)
            self._directions = {phase: directions}
        return directions

    @property
    def tolerance(self) -> float:
        """How near its limit a covariance has settled: as near as rounding lets it stay."""
        return _SETTLED if self._rough else max(_SETTLED, 10 * EPSILON * self.system.condition)

    def needs_decimals(self, gap: float) -> bool:
        return self._may_cancel and self.system.needs_decimals(gap)

    def transition(self, phase: int, gap: float) -> Transition:
        if self._may_cancel and self.needs_decimals(gap):
            return self._long_move(phase, gap, DIGITS).in_doubles()
        return self.system.transition(phase, gap)

    def arrival(self, key: StepKey) -> int:
        phase, gap, _, _, prior = key
        if prior == INITIAL and self.method == "window":
            return 0
        return self.system.phase(phase + (0 if self.continuous else int(gap)))

    def in_decimals(
        self, key: StepKey, digits: int
    ) -> tuple[Transition, Decimals, _SensorMatrices]:
        """The move, the constant that it adds, and the sensor."""
        phase, gap, _, _, prior = key
        rest, constant, (matrix, white_root) = self._matrices(
            key, self.arrival(key), self.transition(phase, 0)
        )
        move = rest.in_decimals()
        if prior != INITIAL:
            move = self._long_move(phase, gap, digits).then(move)
        added = np.zeros((self.n, 1)) if constant is None else constant
        return move, to_decimals(added), (to_decimals(matrix), to_decimals(white_root))

    def _matrices(
        self, key: StepKey, arrival: int, move: Transition
    ) -> tuple[Transition, Floats | None, _SensorMatrices]:
        """The move with what else the step does to the state, the constant, and the sensor."""
        _, _, scale_before, scale, prior = key
        system = self.system
        if scale != scale_before and system.signal_size < self.n:
            with np.errstate(invalid="ignore"):  # the watchdog sees the result
                move = system.rescaled(move, scale_before, scale)
        constant = None
        if prior == INITIAL:
            move = Transition(0 * move.matrix, narrowed(system.initial_root), move.control)
            constant = system.initial_mean[:, None]
        elif prior == INFLATED:
            move = move._replace(noise=np.hstack([move.noise, system.initial_root]))
        if move.noise.shape[1] > 2 * self.n:  # more than a workspace takes
            move = move._replace(noise=narrowed(move.noise))
        matrix, white_root = sensor = self._sensor(arrival)
        if scale != 1:
            sensor = matrix * system.noise_factors(scale), white_root * scale
        return move, constant, sensor

    def build(self, key: StepKey) -> StepMatrices | None:
        """None for a gap that the model cannot cross."""
        phase, gap, _, _, prior = key
        if prior != INITIAL and not self.system.can_cross(phase, gap):
            return None
        arrival, elapsed = self.arrival(key), 0 if prior == INITIAL else gap
        parts = self._matrices(key, arrival, self.transition(phase, elapsed))
        forecast = self.transition(arrival, self.ahead(gap))
        matrices = StepMatrices(self, key, arrival, *parts, forecast)
        if self._may_cancel:
            squared = self.method == "standard" and self.system.condition > _STANDARD_CONDITION
            matrices.needs_decimals = squared or self.needs_decimals(elapsed)
        return matrices


def _long_move(system: System, phase: int, gap: float, digits: int) -> Transition:
    with precision(digits):
        return system.transition(phase, gap, decimal=True)


def _sensor(system: System, phase: int) -> _SensorMatrices:
    matrix, white = system.observation_at(phase)
    return matrix, root(white)


def _marked(indices: tuple[int, ...], size: int) -> Floats:
    marks = np.zeros(size)
    marks[list(indices)] = 1
    return marks
