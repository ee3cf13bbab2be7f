"""One vector model of several channels, started from a fit of each on its own.

A process is given by the Cholesky factor of its innovation's covariance and by its partial
autocorrelation matrices, so that every value of the parameters is stationary (Ansley and Kohn).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import InputError, UsageError
from streamkf.fitting.autoregressive import choose
from streamkf.fitting.candidate import LARGEST_PARTIAL, FittedCandidate
from streamkf.fitting.long_lags import chosen_order, long_models
from streamkf.fitting.optimise import minimise
from streamkf.fitting.recording import Prepared
from streamkf.fitting.scope import Scope
from streamkf.fitting.search import KnownNoise
from streamkf.fitting.series import Series
from streamkf.models.ar import ARModel
from streamkf.models.ar_process import ARProcess

MOST_CHANNELS = 6
_BUDGET = 3e6  # for the winner's descent, in the units of `Series.evaluation_cost`
_HIGHEST_SEARCHED = 4  # of the signal's orders
_SMALLEST_GAIN = 2.0  # in deviance, for which less of the readings is put down to noise
_TRIED = 3  # structures


@dataclass(frozen=True)
class _Vector:
    differences: tuple[int, ...]
    order: int
    # (matrix, k, k): the signal's factor and partials, then the noise's. A factor's diagonal is
    # held as the log of its square, and the rest relative to the diagonal.
    matrices: Floats
    mean: Floats
    criterion: float = math.inf
    converged: bool = True

    def model(self) -> ARModel:
        signal, noise = map(_process, np.split(self.matrices, [self.order + 1]))
        return ARModel(signal, noise, mean=self.mean, differences=self.differences)


def fit_jointly(
    data: Prepared,
    columns: list[int],
    scope: Scope,
    noises: list[KnownNoise | None],
    advance: Callable[[float], None],
) -> tuple[ARModel, bool]:
    """The model, and whether its descent converged."""
    _check(data, columns)
    series = data.series(columns)
    singles = [data.series([column]) for column in columns]
    floors = np.log([max(single.rounding, 1e-8) for single in singles])
    known = any(noise is not None and noise.shape is not None for noise in noises)

    def search(scope: Scope, share: float) -> _Vector:
        starts, found = _starts(singles, scope, noises, series), []
        for start in starts:
            found.append(_descended(series, start, floors, known, _BUDGET / 4, 0.1))
            advance(share / len(starts))
        return min(found, key=lambda vector: vector.criterion)

    high = (scope.signal_order or 0) > _HIGHEST_SEARCHED
    best = search(replace(scope, signal_order=None) if high else scope, 0.6)
    longer = _longer(series, best, scope.signal_order, known)
    if longer is None:
        best = _descended(
            series, search(scope, 0.0) if high else best, floors, known, _BUDGET, 1e-3
        )
    advance(0.4)
    return _in_units(longer or best.model(), series), bool(longer) or best.converged


def _longer(series: Series, short: _Vector, order: int | None, known: bool) -> ARModel | None:
    """One of high order, if it is better by Akaike's criterion, or at all if that was asked for."""
    chosen = chosen_order(series, short.differences) if order is None else order
    noise = short.model().noise
    if chosen <= _HIGHEST_SEARCHED or noise is None:
        return None
    terms = 0 if order else (chosen - short.order) * len(short.mean) ** 2
    best, least = None, math.inf
    for model in long_models(series, short.differences, chosen, noise, known=known):
        deviance = _deviance(series, model)
        if deviance > least - _SMALLEST_GAIN:
            break
        best, least = model, deviance
    return best if least + 2 * terms < series.deviance(short.model) else None


def _deviance(series: Series, model: ARModel) -> float:
    return series.deviance(lambda: model)


def _in_units(model: ARModel, series: Series) -> ARModel:
    unit = series.unit

    def scaled(process: ARProcess) -> ARProcess:
        ratios, products = unit[:, None] / unit, unit[:, None] * unit
        return ARProcess(process.coefficients * ratios, process.innovation * products)

    signal, noise = scaled(model.signal), model.noise and scaled(model.noise)
    mean = series.centre + unit * model.mean
    return ARModel(signal, noise, mean=mean, differences=model.differences)


def _check(data: Prepared, columns: list[int]) -> None:
    names = np.array(data.source.channels)[columns]
    if len(columns) > MOST_CHANNELS:
        raise UsageError(
            f"a joint fit takes at most {MOST_CHANNELS} channels, not {len(columns)}; "
            "pick those that move together with --channel"
        )
    table = data.values[:, columns]
    changes = np.diff(table[~np.isnan(table).any(axis=1)], axis=0)
    if len(changes) < 10 * len(columns):
        raise InputError(
            f"a joint fit of {len(columns)} channels needs {10 * len(columns) + 1} rows that have "
            "them all; fit each channel on its own instead"
        )
    changes /= np.maximum(np.abs(changes).max(axis=0), np.finfo(np.float64).tiny)
    _, sizes, directions = np.linalg.svd(changes, full_matrices=False)
    if sizes[-1] < 1e-4 * sizes[0]:
        involved = ", ".join(names[np.abs(directions[-1]) > 0.01])
        raise InputError(
            f"the channels {involved} are collinear: one follows from the rest, so they have no "
            "joint model; leave one out, or fit each channel on its own"
        )


def _starts(
    singles: list[Series], scope: Scope, noises: list[KnownNoise | None], series: Series
) -> list[_Vector]:
    """Independent channels with common orders: those that suit them best, and the simplest."""
    size, quick = len(singles), replace(scope, quick=True, highest_order=4)
    own = [choose(s, quick, noise).candidate for s, noise in zip(singles, noises, strict=True)]
    most = max(1, min(_HIGHEST_SEARCHED, 36 // size**2, len(series) // (10 * size)))
    orders = range(1, most + 1) if scope.signal_order is None else [scope.signal_order]
    noise_orders = range(min(most, 2) + 1) if scope.noise_order is None else [scope.noise_order]
    if any(noise is not None and noise.shape is not None for noise in noises):
        noise_orders = [max(candidate.noise_order for candidate in own)]
    starts = []
    for order, noise_order in product(orders, noise_orders):
        fixed = replace(quick, signal_order=order, noise_order=noise_order)
        parts = [
            choose(single, replace(fixed, differences=mine.differences), noise).candidate
            for single, mine, noise in zip(singles, own, noises, strict=True)
        ]
        # A channel that showed no correlated noise on its own is given little credit for it.
        doubt = series.penalty(size**2) * (noise_order > max(c.noise_order for c in own))
        penalty = series.penalty(size * (order + noise_order)) + doubt
        criterion = sum(part.deviance for part in parts) + penalty
        resized = [part.resized(order, noise_order) for part in parts]
        starts.append(replace(_independent(resized), criterion=criterion))
    best = sorted(starts, key=lambda start: start.criterion)[:_TRIED]
    return best if any(start is starts[0] for start in best) else [*best, starts[0]]


def _independent(parts: list[FittedCandidate]) -> _Vector:
    diagonals = np.array(
        [[c.parameters[0], *c.signal, c.log_noise_drive, *c.noise] for c in parts]
    ).T
    matrices = diagonals[:, :, None] * np.eye(len(parts))
    differences = tuple(part.differences for part in parts)
    return _Vector(differences, parts[0].order, matrices, np.zeros(len(parts)))


def _descended(
    series: Series, start: _Vector, floors: Floats, known: bool, budget: float, tolerance: float
) -> _Vector:
    size, noise = len(start.mean), start.order + 1
    spread, diagonal = np.nanstd(series.values, axis=0), np.diag_indices(size)
    high = np.full(start.matrices.shape, LARGEST_PARTIAL)
    high[[0, noise]] = np.tril(np.full((size, size), 40.0))
    low = -high
    low[noise][diagonal] = np.minimum(floors, start.matrices[noise].diagonal())
    if known:
        low[noise:] = high[noise:] = start.matrices[noise:]
    reach = 5.0 * (1 - np.array(start.differences))

    def at(point: Floats) -> _Vector:
        matrices = point[:-size].reshape(start.matrices.shape)
        return replace(start, matrices=matrices, mean=point[-size:] * spread)

    free = int(np.count_nonzero(low < high) + np.count_nonzero(reach))
    states = size * len(start.matrices)
    found = minimise(
        lambda point: series.deviance(at(point).model),
        np.append(start.matrices, start.mean / spread),
        (np.append(low, -reach), np.append(high, reach)),
        max(budget / series.evaluation_cost(states), 6 * free),
        tolerance=tolerance,
    )
    criterion = found.deviance + series.penalty(free)
    return replace(at(found.point), criterion=criterion, converged=found.converged)


def _process(matrices: Floats) -> ARProcess:
    size = matrices.shape[1]
    identity = np.eye(size)
    forward, backward = np.zeros((2, 0, size, size))
    ahead = behind = identity  # roots of the forward and backward errors' covariances
    for free in np.sinh(matrices[1:]):
        partial = np.linalg.solve(np.linalg.cholesky(identity + free @ free.T), free)
        newest = ahead @ partial @ np.linalg.inv(behind)
        oldest = behind @ partial.T @ np.linalg.inv(ahead)
        forward, backward = (
            np.concatenate([forward - newest @ backward[::-1], [newest]]),
            np.concatenate([backward - oldest @ forward[::-1], [oldest]]),
        )
        ahead = ahead @ np.linalg.cholesky(identity - partial @ partial.T)
        behind = behind @ np.linalg.cholesky(identity - partial.T @ partial)
    scales = np.exp(matrices[0].diagonal() / 2)
    factor = scales[:, None] * (identity + np.tril(matrices[0], -1))
    change = factor @ np.linalg.inv(ahead)
    back = ahead @ np.linalg.inv(factor / scales[:, None]) / scales
    return ARProcess(change @ forward @ back, factor @ factor.T)
