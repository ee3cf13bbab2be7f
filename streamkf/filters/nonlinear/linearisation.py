"""A function as a line, near a Gaussian state. Only in this do the two filters differ.

    g(x) ≈ value + A (x − m) + e,      cov e = Ω

The Kalman filter's equations then hold, with A for F or H, and Ω added to Q or R.
"""

import math
from collections.abc import Callable

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.reference import Gaussian
from streamkf.models.matrices import EPSILON, correlation, root
from streamkf.models.nonlinear.functions import StateFunction

Line = tuple[Floats, Floats, Floats]  # the value, A, and the noise with Ω added
Linearise = Callable[[StateFunction, Gaussian, Floats, Floats | None], Line]

_BETA = 2.0  # the weight of the centre in the covariance; the best for a Gaussian state
_LEAST_STEP = 1e-12  # of a state's size: a smaller one might not change it


def extended(g: StateFunction, state: Gaussian, noise: Floats, inputs: Floats | None) -> Line:
    """The tangent at the mean.

    value = g(m),      A = ∂g/∂x at m,      Ω = 0
    """
    value = g.at(state.mean, inputs)
    if g.jacobian is None:
        return value, _central_differences(g, state, inputs), noise
    return value, g.jacobian.at(state.mean, inputs), noise


def unscented(g: StateFunction, state: Gaussian, noise: Floats, inputs: Floats | None) -> Line:
    """The line that best fits g at the sigma points (Julier and Uhlmann; α = 1, β = 2, κ = 0).

    With L L' = P and n states, they are m, and m ± √n Lⱼ for each column of L, where g is yⱼ±.

    value = the mean of the yⱼ±
    A Lⱼ = (yⱼ⁺ − yⱼ⁻) / 2√n
    Ω = Σ cⱼ cⱼ' / n + β (g(m) − value) (g(m) − value)',      cⱼ = (yⱼ⁺ + yⱼ⁻) / 2 − value

    A P A' + Ω is their covariance. No weight is negative, so it always is one.
    """
    m, n = state.mean, len(state.mean)
    L, inverse = _root_and_inverse(state.covariance)
    offsets, centre = math.sqrt(n) * L.T, g.at(m, inputs)
    # Counted from the centre, so that angles do not wrap.
    y = g.difference(g.at_each(np.concatenate([m + offsets, m - offsets]), inputs), centre)
    slopes, middles = (y[:n] - y[n:]) / (2 * math.sqrt(n)), (y[:n] + y[n:]) / 2
    shift = middles.sum(axis=0, keepdims=True) / n
    c = middles - shift
    error = c.T.dot(c) / n + _BETA * shift.T.dot(shift)
    return centre + shift[0], slopes.T.dot(inverse), noise + error


def _root_and_inverse(P: Floats) -> tuple[Floats, Floats]:
    """If P is singular, some columns of L are zero, and its inverse is the pseudo-inverse."""
    try:
        L = np.linalg.cholesky(P)
        return np.asarray(L, np.float64), np.asarray(np.linalg.inv(L), np.float64)
    except np.linalg.LinAlgError:
        scaled, stds = correlation(P)
        columns = root(scaled)
        L = np.pad(columns, ((0, 0), (0, len(P) - columns.shape[1])))
        return stds[:, None] * L, np.linalg.pinv(L) / stds


def _central_differences(g: StateFunction, state: Gaussian, inputs: Floats | None) -> Floats:
    """Each step is a share of its state's std: the larger, the more digits the mean has used."""
    m, stds = state.mean, np.sqrt(np.abs(state.covariance.diagonal()))
    sizes = np.abs(m)
    digits = (sizes / np.where(stds > 0, stds, np.inf)).max(initial=1)
    steps = np.maximum(min(EPSILON * digits, 1) ** (1 / 3) * stds, _LEAST_STEP * sizes)
    offsets = np.diag(np.where(stds > 0, steps, EPSILON ** (1 / 3) * np.where(sizes, sizes, 1)))
    above, below = m + offsets, m - offsets
    change = g.difference(g.at_each(above, inputs), g.at_each(below, inputs))
    return np.asarray(change.T / (above - below).diagonal())
