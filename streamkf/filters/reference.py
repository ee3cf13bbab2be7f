"""The Kalman filter and its smoother in plain NumPy, for the system

    x[t] = F x[t-1] + b + w[t],      cov w = Q
    y[t] = H x[t] + d + v[t],        cov v = R

Every kind of model lowers itself to that, with correlated sensor noise as further states. The
filter in `linear` does the same on a factor of P, and is tested against this at every step. Those
in `nonlinear` call this at every reading, so it has `dot`, which takes half as long as `@`.

>>> one = np.eye(1)
>>> prior = predict(Gaussian(np.zeros(1), one), F=one, Q=one)
>>> posterior, nis = condition(prior, y=np.array([3.0]), H=one, R=one)
>>> posterior.mean, posterior.covariance.round(3), nis
(array([2.]), array([[0.667]]), 3.0)
"""

from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.models.matrices import correlation


class Gaussian(NamedTuple):
    mean: Floats
    covariance: Floats


def predict(state: Gaussian, F: Floats, Q: Floats, b: Floats | float = 0.0) -> Gaussian:
    """The state one step later, with no new reading.

    m⁻ = F m + b
    """
    return Gaussian(F @ state.mean + b, predicted_covariance(state, F, Q))


def predicted_covariance(state: Gaussian, F: Floats, Q: Floats) -> Floats:
    """P⁻ = F P F' + Q"""
    P: Floats = F.dot(state.covariance).dot(F.T) + Q
    return P


def condition(
    state: Gaussian, y: Floats, H: Floats, R: Floats, d: Floats | float = 0.0
) -> tuple[Gaussian, float]:
    """The state given a reading, and the normalised innovation squared. NaN in y is left out.

    ν = y − H m⁻ − d              the innovation
    NIS = ν' S⁻¹ ν
    """
    read = ~np.isnan(y)
    innovation, H, R = (y - H @ state.mean - d)[read], H[read], R[np.ix_(read, read)]
    S = innovation_covariance(state, H, R)
    return correct(state, innovation, H, R, S), float(innovation @ np.linalg.solve(S, innovation))


def innovation_covariance(state: Gaussian, H: Floats, R: Floats) -> Floats:
    """S = H P⁻ H' + R"""
    S: Floats = H.dot(state.covariance).dot(H.T) + R
    return S


def correct(state: Gaussian, innovation: Floats, H: Floats, R: Floats, S: Floats) -> Gaussian:
    """The state given an innovation. Joseph's form of P keeps its digits even if P⁻ is vast.

    K = P⁻ H' S⁻¹                 the gain
    m = m⁻ + K ν
    P = (I − K H) P⁻ (I − K H)' + K R K'
    """
    m, P = state
    HP = H.dot(P)
    K = HP.T / S if len(S) == 1 else np.linalg.solve(S, HP).T
    reduced = P - K.dot(HP)  # (I − K H) P⁻
    return Gaussian(m + K.dot(innovation), reduced - (reduced.dot(H.T) - K.dot(R)).dot(K.T))


def smooth(
    filtered: Gaussian, later: Gaussian, F: Floats, Q: Floats, b: Floats | float = 0.0
) -> Gaussian:
    """The state given the whole record, from the `later` one of the next step (Rauch, Tung and
    Striebel). m⁻ and P⁻ are predicted from `filtered`; stacked lags can make P⁻ singular.

    J = P F' (P⁻)⁺
    mˢ[t] = m + J (mˢ[t+1] − m⁻)
    Pˢ[t] = P + J (Pˢ[t+1] − P⁻) J'
    """
    (m, P), predicted = filtered, predict(filtered, F, Q, b)
    scaled, stds = correlation(predicted.covariance)  # so that no state's unit decides the rank
    J = P @ F.T / stds @ np.linalg.pinv(scaled, rtol=1e-12, hermitian=True) / stds
    return Gaussian(
        m + J @ (later.mean - predicted.mean),
        P + J @ (later.covariance - predicted.covariance) @ J.T,
    )
