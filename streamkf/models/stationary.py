"""The stationary distribution of an autoregression's last values, as a root of its covariance.

With roots close together near 1, successive values agree to many digits, and all that a filter
needs lies in their differences. A covariance in doubles has lost those; its root keeps them.
"""

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import ModelError
from streamkf.models.decimals import precision, sparse_product, to_decimals
from streamkf.models.matrices import EPSILON, companion, root, safe_power, stationary_covariance
from streamkf.models.system import Transition

# A value that its neighbours give more closely than this share of its std is lost in a covariance.
_DISTINCT = 1e-4
# The most that a step's rounding may be, as a share of the innovation's std.
_MOST_ROUNDING = 0.01
_MOST_DOUBLINGS = 50
_REMEDY = "use a lower order, or `differences = 1` in place of a root near 1"


def stationary_root(coefficients: Floats, innovation: Floats, lags: int) -> Floats:
    """The lower triangular L with L L' = cov(x[t], ..., x[t-lags+1]), for lags >= the order."""
    size = len(innovation)
    coupling = ~np.eye(size, dtype=np.bool_)
    if coefficients[:, coupling].any() or innovation[coupling].any():
        lower = _by_doubling(coefficients, innovation, lags)
    else:
        lower = np.zeros((lags * size, lags * size))
        for i in range(size):
            lower[i::size, i::size] = _by_levinson(coefficients[:, i, i], innovation[i, i], lags)
    stds = np.linalg.norm(lower[:size], axis=1)
    rounding = EPSILON * np.abs(coefficients).sum(axis=0) @ stds / np.sqrt(innovation.diagonal())
    if not rounding.max() <= _MOST_ROUNDING:
        ratio = (stds / np.sqrt(innovation.diagonal())).max()
        raise ModelError(
            f"double precision cannot hold this process: its roots lie so close together that its "
            f"values are {ratio:.1e} times its innovations, and rounding would swamp those; "
            f"{_REMEDY}"
        )
    return lower


def _not_stationary() -> ModelError:
    return ModelError(
        "not stationary in double precision: its roots lie so close together that rounding the "
        f"coefficients has moved one out of the unit circle; {_REMEDY}"
    )


def _by_levinson(coefficients: Floats, innovation: float, lags: int) -> Floats:
    """Step down to the best predictor of each lower order, and draw each value from the last."""
    with precision():
        predictor, variance = to_decimals(coefficients), to_decimals(innovation).item()
        predictors = [(coefficients, float(variance.sqrt()))]
        while len(predictor):
            partial, rest = predictor[-1], predictor[:-1]
            unexplained = 1 - partial**2
            if unexplained <= 0:
                raise _not_stationary()
            predictor, variance = (
                (rest + partial * rest[::-1]) / unexplained,
                variance / unexplained,
            )
            predictors.insert(0, (predictor.astype(np.float64), float(variance.sqrt())))
    lower = np.zeros((lags, lags))
    for lag in range(lags):
        weights, std = predictors[min(lag, len(coefficients))]
        lower[lag] = weights[::-1] @ lower[lag - len(weights) : lag]
        lower[lag, lag] = std
    return lower


def _by_doubling(coefficients: Floats, innovation: Floats, lags: int) -> Floats:
    """Sum the effect of all past innovations: in doubles where they suffice."""
    matrix = companion(coefficients, lags)
    newest = np.eye(len(matrix), len(innovation))
    scales = np.tile(np.sqrt(innovation.diagonal()), lags)
    if safe_power(matrix, scales) == np.inf:
        lower = root(stationary_covariance(matrix, newest @ innovation @ newest.T))
        if lower.shape == matrix.shape and not np.triu(lower, 1).any():
            distinct = lower.diagonal() / np.linalg.norm(lower, axis=1)
            if distinct.min() > _DISTINCT:
                return lower
    with precision():
        move = Transition.uncontrolled(matrix, newest @ root(innovation)).in_decimals()
        for _ in range(_MOST_DOUBLINGS):
            move = move.then(move)
            still_to_come = np.abs(sparse_product(move.matrix, move.noise)).sum(axis=1)
            if (still_to_come.astype(np.float64) <= EPSILON**2 * scales).all():
                return move.then(move).in_doubles().noise  # wide enough by now to be narrowed
    raise _not_stationary()
