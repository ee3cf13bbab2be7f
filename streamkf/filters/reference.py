"""The Kalman filter and its smoother in plain NumPy, for the system

    x[t] = F x[t-1] + b + w[t],      cov w = Q
    y[t] = H x[t] + d + v[t],        cov v = R

Every kind of model lowers itself to that, with correlated sensor noise as further states. The
filter in `linear` does the same on a factor of P, and is tested against this at every step.

>>> one = np.eye(1)
>>> prior = predict(Gaussian(np.zeros(1), one), F=one, Q=one)
>>> posterior, nis = condition(prior, y=np.array([3.0]), H=one, R=one)
>>> posterior.mean, posterior.covariance.round(3), nis
(array([2.]), array([[0.667]]), 3.0)
"""

from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats


class Gaussian(NamedTuple):
    mean: Floats
    covariance: Floats


def predict(state: Gaussian, F: Floats, Q: Floats, b: Floats | float = 0.0) -> Gaussian:
    """The state one step later, with no new reading.

    m⁻ = F m + b
    P⁻ = F P F' + Q
    """
    m, P = state
    return Gaussian(F @ m + b, F @ P @ F.T + Q)


def condition(
    state: Gaussian, y: Floats, H: Floats, R: Floats, d: Floats | float = 0.0
) -> tuple[Gaussian, float]:
    """The state given a reading, and the normalised innovation squared. NaN in y is left out.

    ν = y − H m⁻ − d              the innovation
    S = H P⁻ H' + R               its covariance
    K = P⁻ H' S⁻¹                 the gain
    m = m⁻ + K ν
    P = P⁻ − K S K'
    NIS = ν' S⁻¹ ν
    """
    m, P = state
    read = ~np.isnan(y)
    innovation, H, R = (y - H @ m - d)[read], H[read], R[np.ix_(read, read)]
    S = H @ P @ H.T + R
    K = np.linalg.solve(S, H @ P).T
    nis = float(innovation @ np.linalg.solve(S, innovation))
    return Gaussian(m + K @ innovation, P - K @ S @ K.T), nis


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
    J = P @ F.T @ np.linalg.pinv(predicted.covariance, rtol=1e-12, hermitian=True)
    return Gaussian(
        m + J @ (later.mean - predicted.mean),
        P + J @ (later.covariance - predicted.covariance) @ J.T,
    )
