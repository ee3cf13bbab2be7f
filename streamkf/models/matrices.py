"""Small matrix constructions. Every tolerance is relative to the variances involved."""

import numpy as np

from streamkf.arrays import Floats
from streamkf.models.decimals import cholesky, sparse_product

EPSILON = float(np.finfo(np.float64).eps)
# A product's terms over their sum. Beyond this, a power's rounding shows in the estimates.
_MOST_CANCELLATION = 1e3


def product(left: Floats, right: Floats) -> Floats:
    """Of doubles, or of decimals."""
    return sparse_product(left, right) if left.dtype == object else left @ right


def correlation(covariance: Floats) -> tuple[Floats, Floats]:
    """The matrix scaled to a unit diagonal (zero stays zero), and the scales."""
    scales = np.sqrt(np.abs(np.diag(covariance)))
    scales[scales == 0] = 1.0
    return covariance / scales / scales[:, None], scales


def root(covariance: Floats) -> Floats:
    """G with G G' = covariance, and as many columns as its rank."""
    rest, scales = correlation(covariance)
    size = len(rest)
    try:
        lower = np.linalg.cholesky(rest)
        if size == 0 or lower.diagonal().min() > 1e-6:
            return np.asarray(scales[:, None] * lower)
    except np.linalg.LinAlgError:
        pass
    columns = np.zeros((size, size))
    rank = 0
    while rank < size and rest.diagonal().max() > 4 * size * EPSILON:
        pivot = int(rest.diagonal().argmax())
        columns[:, rank] = rest[:, pivot] / np.sqrt(rest[pivot, pivot])
        rest = rest - np.outer(columns[:, rank], columns[:, rank])
        rank += 1
    return np.asarray(scales[:, None] * columns[:, :rank])


def narrowed(covariance_root: Floats) -> Floats:
    """A root of the same covariance with no more columns than rows."""
    rows, columns = covariance_root.shape
    if columns <= rows:
        return covariance_root
    if covariance_root.dtype == object:
        return cholesky(sparse_product(covariance_root, covariance_root.T))
    return np.asarray(np.linalg.qr(covariance_root.T, mode="r"), dtype=np.float64).T


def block_diagonal(first: Floats, second: Floats) -> Floats:
    rows, columns = first.shape
    both = np.zeros((rows + second.shape[0], columns + second.shape[1]))
    both[:rows, :columns] = first
    both[rows:, columns:] = second
    return both


def companion(coefficients: Floats, lags: int) -> Floats:
    """The transition of (x[t], ..., x[t-lags+1]) under x[t] = sum of coefficients[j] x[t-1-j]."""
    order, size, _ = coefficients.shape
    matrix = np.eye(lags * size, k=-size)
    if order:
        matrix[:size, : order * size] = coefficients.transpose(1, 0, 2).reshape(size, -1)
    return matrix


def stationary_covariance(transition: Floats, noise: Floats) -> Floats:
    """P = F P F' + Q for a stable F, summed by doubling the number of terms."""
    total, power = noise, transition
    for _ in range(64):
        tail = power @ total @ power.T
        total = total + tail
        if (tail.diagonal() <= EPSILON * total.diagonal()).all():
            break
        power = power @ power
    return (total + total.T) / 2


def safe_power(transition: Floats, scales: Floats) -> float:
    """The highest power that repeated squaring finds in doubles; infinite for most matrices.

    The powers of clustered roots grow far beyond those roots before they die away. Their squares
    then cancel, and the rounding that is left grows without bound. `scales` are the states' sizes.
    """
    power = transition
    with np.errstate(over="ignore", invalid="ignore"):
        for doublings in range(64):
            terms = np.abs(power) @ (np.abs(power) @ scales)
            if not EPSILON < (terms / scales).max() < np.inf:
                break
            power = power @ power
            if (terms > _MOST_CANCELLATION * (np.abs(power) @ scales + scales)).any():
                return 2.0**doublings
    return np.inf


def largest_root(transition: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(transition)).max(initial=0.0))
