"""Models in continuous time, for irregular readings and for positions.

The parameters are the logs of the process noise and of the sensor's whole variance. Noise that
wanders adds the log odds of the wandering share, and the log of its correlation time.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import UsageError
from streamkf.fitting.optimise import minimise
from streamkf.fitting.scope import Scope
from streamkf.fitting.search import KnownNoise
from streamkf.fitting.series import Series
from streamkf.fitting.timing import coarsened
from streamkf.models.kinematic import KinematicModel, SensorNoise

_LEAST_NOISE = 1e-8
_STILL = -60.0
_GIVEN = 3  # readings that fix the level and its rates, so that all orders score the same ones
_BUDGET = 1e6  # for one descent, in the units of `Series.evaluation_cost`
_FEW_GAPS = 24


@dataclass(frozen=True)
class MotionFit:
    order: int
    parameters: Floats
    criterion: float = math.inf
    converged: bool = True

    @property
    def noise(self) -> KnownNoise:
        return KnownNoise(self.parameters[1], self.parameters[2:])

    def in_units(self, unit: float, pause: float) -> "MotionFit":
        shifts = np.array([2, 2, 0, 0]) * math.log(unit)
        shifts += np.array([-2 * self.order - 1, 0, 0, 1]) * math.log(pause)
        return replace(self, parameters=self.parameters + shifts[: len(self.parameters)])

    def model(self, channels: int = 1, *, geodetic: bool = False) -> KinematicModel:
        density, variance, *wandering = np.exp(self.parameters)
        odds, memory = wandering or (0.0, 0.0)
        white = math.sqrt(variance / (1 + odds))
        return KinematicModel(
            order=self.order,
            process_noise=density,
            noise=SensorNoise(white * math.sqrt(odds), memory, white),
            channels=None if geodetic else [f"value{i + 1}" for i in range(channels)],
            geodetic=geodetic,
        )


def motions(
    series: Series, scope: Scope, noise: KnownNoise | None = None, *, positions: bool = False
) -> list[MotionFit]:
    """The best of each order that the scope allows, in the series' standard units."""
    orders = [1] if positions else [0, 1] if len(series) < 100 else [0, 1, 2]
    if scope.signal_order is not None:
        if scope.signal_order > 2:
            raise UsageError(
                "positions and irregular times get a kinematic model, whose signal order is "
                f"0 (level), 1 (velocity) or 2 (acceleration), not {scope.signal_order}"
            )
        orders = [scope.signal_order]
    # These signals cannot return to a mean, so wandering noise would take over any that does.
    wanders = [False, True] if positions or noise is not None else [False]
    if scope.noise_order is not None:
        wanders = [scope.noise_order > 0]
    if noise is not None and noise.shape is not None:
        wanders = [len(noise.shape) > 0]
    return [_best(series, scope, order, wanders, noise) for order in orders]


def noise_at_rest(series: Series, scope: Scope) -> MotionFit:
    wanders = [False, True] if scope.noise_order is None else [scope.noise_order > 0]
    return _best(series, scope, 0, wanders, None, still=True)


def _best(
    series: Series,
    scope: Scope,
    order: int,
    wanders: list[bool],
    noise: KnownNoise | None,
    *,
    still: bool = False,
) -> MotionFit:
    low = np.array([-50, math.log(max(series.rounding, _LEAST_NOISE)), -8, -1.0])
    high = np.array([25, 25, 25, 16.0])
    if still:
        low[0] = high[0] = _STILL
        high[3] = max(0.0, math.log(series.gaps.sum()))
    if noise is not None:
        given = np.append(noise.log_variance, () if noise.shape is None else noise.shape)
        low[1 : 1 + len(given)] = high[1 : 1 + len(given)] = given
    rough = _with_gaps(series, 0.5)
    white = min(
        (_scaled(rough, order, np.array([ratio, 0.0]), low, high) for ratio in range(-15, 7, 3)),
        key=_criterion,
    )
    found = []
    for wander in wanders:
        start = white
        if wander:
            density, variance = white.parameters
            points = (
                np.array([density - slower, variance + odds, odds, memory])
                for slower, odds, memory in product((0, 4, 10), (0.5, 3, 7), (1, 3.5, 6))
            )
            start = min((_scaled(rough, order, p, low, high) for p in points), key=_criterion)
        found.append(_descended(rough, start, low, high))
    best = min(found, key=_criterion)
    fine = _with_gaps(series, 0.02)
    if np.array_equal(fine.gaps, rough.gaps):
        return best
    return _descended(fine, best, low, high)


def _criterion(motion: MotionFit) -> float:
    return motion.criterion


def _with_gaps(series: Series, step: float) -> Series:
    if len(np.unique(series.gaps)) <= _FEW_GAPS:
        return series
    return replace(series, gaps=coarsened(series.gaps, step))


def _scaled(series: Series, order: int, point: Floats, low: Floats, high: Floats) -> MotionFit:
    """With both variances times the best factor that the bounds allow."""
    size, channels = len(point), series.values.shape[1]
    fixed = low[:size] == high[:size]
    point = np.where(fixed, low[:size], point + np.eye(size)[0] * fixed[1] * (low[1] - point[1]))
    motion = MotionFit(order, point)
    room = low[1] - point[1], high[1] - point[1]
    shift, scaled = series.score(lambda: motion.model(channels), _GIVEN).best_scaled(*room)
    point[:2] += shift
    return MotionFit(order, point, scaled.log_variances + scaled.squares)


def _descended(series: Series, start: MotionFit, low: Floats, high: Floats) -> MotionFit:
    size, channels = len(start.parameters), series.values.shape[1]
    affordable = _BUDGET / series.evaluation_cost(channels * (start.order + 2))
    found = minimise(
        lambda point: series.deviance(
            lambda: MotionFit(start.order, point).model(channels), _GIVEN
        ),
        start.parameters,
        (low[:size], high[:size]),
        max(affordable, 12 * (size + 2)),
        tolerance=1e-4,
    )
    # A rate is one more thing to estimate.
    penalty = series.penalty(size + start.order / 2)
    return MotionFit(start.order, found.point, found.deviance + penalty, found.converged)
