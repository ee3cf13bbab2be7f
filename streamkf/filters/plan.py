"""All that the filters of one model share: the matrices of each kind of step, and its limit."""

from datetime import timedelta
from functools import cached_property, lru_cache, partial
from weakref import WeakKeyDictionary

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import UsageError
from streamkf.filters.detectability import GrowthRule, growth_rule
from streamkf.filters.options import Horizon, as_horizon
from streamkf.filters.stage import Bench, Limits, Stage
from streamkf.filters.steady import find_limits
from streamkf.models.ar import ARModel
from streamkf.models.base import Model
from streamkf.models.decimals import DIGITS, Decimals, precision, to_decimals
from streamkf.models.matrices import EPSILON, narrowed, root
from streamkf.models.system import System, Transition

METHODS = ("ud", "sqrt", "standard", "window")
MOVE, WIDEN, START = range(3)
_STAGE_BYTES = 32 << 20
_STANDARD_CONDITION = 1e6  # a covariance squares it
_SETTLED = 1e-10
_LIMITS_KEPT = _SENSORS_KEPT = 32

Passage = tuple[int, float, float, float, int]
_Sensor = tuple[Floats, Floats]  # H, and the root of R


def check_method(method: str) -> None:
    if method not in METHODS:
        raise UsageError(f"unknown method {method!r}; use one of {', '.join(METHODS)}")


def in_steps(horizon: Horizon, model: Model) -> Horizon:
    """A duration stays one only for a model in continuous time."""
    if not isinstance(horizon, timedelta) or model.system.continuous:
        return horizon
    if model.period is None:
        raise UsageError("this model has no period, so give the horizon in steps, not as a time")
    return as_horizon(max(1, round(horizon.total_seconds() / model.period)))


class Plan(Bench):
    """It holds no reference to its model, so that the two are freed together.

    A `rough` plan never turns to decimals: it is for a search that tries thousands of models.
    """

    def __init__(
        self,
        model: Model,
        method: str = "ud",
        horizon: Horizon = 1,
        riders: int = 0,
        *,
        rough: bool = False,
    ) -> None:
        check_method(method)
        horizon = in_steps(horizon, model)
        self.method, self.horizon, self._rough = method, horizon, rough
        # Positions are filtered as metres east and north: longitude first.
        self.channels = model.channels[::-1] if model.geodetic else model.channels
        self.system = system = model.system
        # Where to go on when this method fails.
        self.fallback = plan_for(model, "ud", horizon) if method in METHODS[2:] else None
        frozen = ceilings = None
        if method == "window":
            if not isinstance(model, ARModel):
                raise UsageError(f"the window method is for `ar` models, not `{model.kind}`")
            self.system = system = model.window_system()
            frozen = np.ones(system.size)
            frozen[model.newest_states()] = 0
            ceilings = 4 * np.diag(model.signal.autocovariances(0)[0])
        k, e = len(model.channels), len(model.states)
        levels = np.zeros((system.size, k)) if system.levels is None else system.levels
        self.level_readout = system.readout @ levels
        super().__init__(
            system,
            sizes=(system.size, k, e, len(model.inputs)),
            riders=riders,
            method=method,
            period=model.period,
            diffuse=_marked(system.diffuse, k),
            angles=_marked(system.angles, k),
            followers=self.level_readout.argmax(axis=0).astype(np.float64),
            levels=levels.T,
            frozen=frozen,
            ceilings=ceilings,
            # Zero turns the test for cancellation off. The window recursion meets no gaps.
            reading_scales=np.zeros(k) if rough or method == "window" else system.reading_scales,
        )
        self.settling_steps: int | None = None  # to search for a steady state; None: by its size
        self._sensor = lru_cache(_SENSORS_KEPT)(partial(_sensor, system))
        self._long_move = lru_cache(_SENSORS_KEPT)(partial(_long_move, system))
        self._may_cancel = not (rough or system.continuous)
        self._stages: dict[Passage, Stage] = {}
        self._limits: dict[tuple[float, float], Limits] = {}
        self._directions: dict[int, Floats] = {}
        self.stages_kept = max(4, _STAGE_BYTES // (4096 + 64 * (system.size + k + e) ** 2))

    def stage(self, passage: Passage) -> Stage:
        stage = self._stages.get(passage)
        if stage is None:
            if len(self._stages) >= self.stages_kept:
                self._stages.clear()
            stage = self._stages[passage] = self._build(passage)
        return stage

    def limits(self, gap: float, scale: float) -> Limits:
        limits = self._limits.get((gap, scale))
        if limits is None:
            if len(self._limits) >= _LIMITS_KEPT:
                self._limits.clear()
            limits = self._limits[gap, scale] = find_limits(self, gap, scale, self.settling_steps)
        return limits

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

    @cached_property
    def growth_rule(self) -> GrowthRule | None:
        return growth_rule(self.system)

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

    def ahead(self, gap: float) -> float:
        """The horizon of a reading that came after this gap: in seconds if continuous."""
        if isinstance(self.horizon, timedelta):
            return self.horizon.total_seconds()
        return self.horizon * ((self.period or gap or 1.0) if self.continuous else 1)

    def arrival(self, passage: Passage) -> int:
        phase, gap, _, _, entry = passage
        if entry == START and self.method == "window":
            return 0
        return self.system.phase(phase + (0 if self.continuous else int(gap)))

    def in_decimals(self, passage: Passage, digits: int) -> tuple[Transition, Decimals, _Sensor]:
        """The move, the constant that it adds, and the sensor."""
        phase, gap, _, _, entry = passage
        rest, constant, (matrix, white_root) = self._matrices(
            passage, self.arrival(passage), self.transition(phase, 0)
        )
        move = rest.in_decimals()
        if entry != START:
            move = self._long_move(phase, gap, digits).then(move)
        added = np.zeros((self.n, 1)) if constant is None else constant
        return move, to_decimals(added), (to_decimals(matrix), to_decimals(white_root))

    def _matrices(
        self, passage: Passage, arrival: int, move: Transition
    ) -> tuple[Transition, Floats | None, _Sensor]:
        """The move with what else the step does to the state, the constant, and the sensor."""
        _, _, scale_before, scale, entry = passage
        system = self.system
        if scale != scale_before and system.signal_size < self.n:
            with np.errstate(invalid="ignore"):  # the watchdog sees the result
                move = system.rescaled(move, scale_before, scale)
        constant = None
        if entry == START:
            move = Transition(0 * move.matrix, narrowed(system.initial_root), move.control)
            constant = system.initial_mean[:, None]
        elif entry == WIDEN:
            move = move._replace(noise=np.hstack([move.noise, system.initial_root]))
        if move.noise.shape[1] > 2 * self.n:  # more than the scratch space takes
            move = move._replace(noise=narrowed(move.noise))
        matrix, white_root = sensor = self._sensor(arrival)
        if scale != 1:
            sensor = matrix * system.noise_factors(scale), white_root * scale
        return move, constant, sensor

    def _build(self, passage: Passage) -> Stage:
        phase, gap, _, _, entry = passage
        arrival, elapsed = self.arrival(passage), 0 if entry == START else gap
        matrices = self._matrices(passage, arrival, self.transition(phase, elapsed))
        stage = Stage(self, passage, arrival, *matrices, self.transition(arrival, self.ahead(gap)))
        if self._may_cancel:
            squared = self.method == "standard" and self.system.condition > _STANDARD_CONDITION
            stage.needs_decimals = squared or self.needs_decimals(elapsed)
        return stage


def _long_move(system: System, phase: int, gap: float, digits: int) -> Transition:
    with precision(digits):
        return system.transition(phase, gap, decimal=True)


def _sensor(system: System, phase: int) -> _Sensor:
    matrix, white = system.observation_at(phase)
    return matrix, root(white)


def _marked(indices: tuple[int, ...], size: int) -> Floats:
    marks = np.zeros(size)
    marks[list(indices)] = 1
    return marks


_plans: WeakKeyDictionary[Model, dict[tuple[str, Horizon, int], Plan]] = WeakKeyDictionary()


def plan_for(model: Model, method: str = "ud", horizon: Horizon = 1, riders: int = 0) -> Plan:
    if not isinstance(model, Model):
        raise UsageError(f"a model is needed, not {type(model).__name__}; see streamkf.load_model")
    plans = _plans.setdefault(model, {})
    if (method, horizon, riders) not in plans:
        plans[method, horizon, riders] = Plan(model, method, horizon, riders)
    return plans[method, horizon, riders]
