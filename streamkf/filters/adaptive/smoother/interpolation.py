"""Gaps, filled by a long autoregression of the record's own changes.

With A its polynomial and w each step's precision, the unknown values are those that make the
innovations A y smallest (Janssen, Veldhuis and Vries, "Adaptive interpolation of discrete-time
signals that can be modeled as autoregressive processes"):

    minimise Σ w (A y)²,   covariance = (A' W A)⁻¹ on the unknown steps

That is the Kalman smoother of an exact autoregression. Order zero gives a Brownian bridge, and a
higher one carries a tide or a daily cycle through the gap.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cho_solve_banded, cholesky_banded, toeplitz
from scipy.ndimage import uniform_filter1d

from streamkf.arrays import Flags, Floats, Integers

EVIDENCE = 2.0  # a reflection coefficient loses so many times its sampling variance from its square
FEWEST = 20  # pairs of changes, from which one is estimated
SMOOTHEST = 1e-8  # of the changes' variance: smaller innovations would lose the solution's digits
STEP_WINDOW, INNOVATION_WINDOW = 49, 101  # steps, over which each has its local size
PRIOR = 0.5  # the weight of the whole record's mean in a local one
TAILS = 8.0  # Student's degrees of freedom, so that a jump near a gap does not ring in it
ROUNDS = 2  # of fitting and filling: the first fit sees only straight lines in the gaps
MOST_ENTRIES = 10_000_000  # of the banded matrix, which bounds the order


def interpolated(values: Floats, order: int) -> tuple[Floats, Floats]:
    """The mean and variance at each step of a regular grid. NaN is unknown; both ends are known."""
    known, steps = np.isfinite(values), np.arange(len(values))
    level = np.interp(steps, steps[known], values[known])
    unit = np.abs(np.diff(level)).max(initial=0)
    if known.all() or not unit:
        return level, np.zeros(len(values))
    order = min(order, MOST_ENTRIES // int(np.count_nonzero(~known)))
    try:
        mean, variance = _solved((level - level[0]) / unit, known, order)
    except np.linalg.LinAlgError:
        mean, variance = _solved((level - level[0]) / unit, known, 0)
    return level[0] + unit * mean, unit**2 * variance


def _solved(level: Floats, known: Flags, order: int) -> tuple[Floats, Floats]:
    """`level` starts with straight lines in its gaps."""
    unknown, measured = np.flatnonzero(~known), known[1:] & known[:-1]
    if not np.diff(level)[measured].any():
        measured = known[1:]
    for _ in range(ROUNDS):
        polynomial = np.convolve(burg(np.diff(level), measured, order), [1, -1])
        reach = len(polynomial) - 1
        innovations = np.convolve(np.pad(level, reach, "edge"), polynomial, "valid")
        squares = innovations**2
        counted = np.pad(measured, (1, reach))
        precision = 1 / _local_mean(squares, counted, INNOVATION_WINDOW)
        weights = precision * (TAILS + 1) / (TAILS + squares * precision)
        root = _banded_root(polynomial, weights, unknown)
        gradient = np.correlate(weights * innovations, polynomial, "valid")[unknown]
        level[unknown] -= cho_solve_banded((root, True), gradient)
    variance = np.zeros(len(level))
    variance[unknown] = inverse_diagonal(_banded_root(polynomial, precision, unknown))
    return level, variance


def burg(changes: Floats, measured: Flags, order: int) -> Floats:
    """The polynomial, by Burg's recursion. Each step is weighted by how calm its surroundings
    are, so that one flood does not decide it, and each reflection is shrunk towards zero."""
    forward = backward = changes
    ahead = behind = measured / _local_mean(np.abs(changes), measured, STEP_WINDOW)
    polynomial, left = np.ones(1), 1.0
    for _ in range(order):
        forward, backward, ahead, behind = forward[1:], backward[:-1], ahead[1:], behind[:-1]
        weights = ahead * behind
        pairs, power = int(np.count_nonzero(weights)), float(weights @ (forward**2 + backward**2))
        if pairs < FEWEST or not power:
            break
        k = -2 * float(weights @ (forward * backward)) / power
        k *= max(1 - EVIDENCE * (1 - k**2) / (pairs * k**2), 0) if k**2 else 0
        if (left := left * (1 - k**2)) < SMOOTHEST:
            break
        forward, backward = forward + k * backward, backward + k * forward
        polynomial = np.append(polynomial, 0) + k * np.append(0, polynomial[::-1])
    return np.trim_zeros(polynomial, "b")


def _local_mean(sizes: Floats, counted: Flags, window: int) -> Floats:
    whole = max(sizes[counted].mean(), SMOOTHEST**2)
    totals = np.maximum(uniform_filter1d(np.where(counted, sizes, 0), window), 0)
    return np.asarray((totals + PRIOR * whole) / (uniform_filter1d(counted * 1.0, window) + PRIOR))


def _banded_root(polynomial: Floats, weights: Floats, unknown: Integers) -> Floats:
    """The Cholesky factor of A' W A on the unknown steps, by its diagonals."""
    size = len(polynomial)
    products = polynomial[:, None] * toeplitz(polynomial, np.zeros(size + 1))
    by_distance = sliding_window_view(weights, size)[unknown] @ products
    width = int((np.searchsorted(unknown, unknown + size) - np.arange(len(unknown))).max())
    bands = np.zeros((width, len(unknown)))
    for band in range(width):
        distances = np.minimum(unknown[band:] - unknown[: len(unknown) - band], size)
        bands[band, : len(distances)] = by_distance[np.arange(len(distances)), distances]
    return np.asarray(cholesky_banded(bands, lower=True))


def inverse_diagonal(root: Floats) -> Floats:
    """That of (L L')⁻¹, by Takahashi's recursion, which needs only the inverse's own band."""
    diagonal, block = np.empty(root.shape[1]), np.zeros((len(root), len(root)))
    for j in reversed(range(len(diagonal))):
        column = root[1:, j] / root[0, j]
        block[1:, 1:] = block[:-1, :-1]
        block[0, 1:] = block[1:, 0] = -block[1:, 1:] @ column
        block[0, 0] = diagonal[j] = root[0, j] ** -2 - block[0, 1:] @ column
    return diagonal
