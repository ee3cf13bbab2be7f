"""The window recursion of T. M. Tovstik (Vestnik SPbU. Mathematics. Mechanics. Astronomy 8(66),
2021, 111-122), in plain NumPy.

The reading is ζ = θ + η, a signal and a noise that are independent vector autoregressions:

    θ[t] + Σ Aᵢ θ[t-i] = e[t],   cov e = G
    η[t] + Σ Bᵢ η[t-i] = u[t],   cov u = H        i = 1 … w, the larger of the two orders

The recursion keeps the last w estimates μ, and K[t][τ], the covariance of the errors at t and at
t − τ. It never revises a past estimate, which is all that sets it apart from the exact filter.
`method="window"` gives its numbers from the compiled step, and is tested against this one.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.models.ar import ARModel
from streamkf.models.ar_process import ARProcess


class WindowStep(NamedTuple):
    mean: Floats  # μ[t], with the model's mean added back
    cross_covariances: list[Floats]  # K[t][τ] for τ < w. The first is the error covariance γ[t]
    prior_covariance: Floats  # C₁₁, that of the forecast which the step before made


class WindowRecursion:
    """For a stationary model with noise, and complete readings."""

    def __init__(self, model: ARModel) -> None:
        assert model.noise is not None and not any(model.differences)
        self._signal, self._noise = model.signal, model.noise
        self._mean, self._w = model.mean, model.width
        # Newest first, so that index i - 1 holds step t - i.
        self._readings: deque[Floats] = deque(maxlen=self._w)
        self._estimates: deque[Floats] = deque(maxlen=self._w)
        self._crosses: deque[list[Floats]] = deque(maxlen=self._w)

    def update(self, reading: Floats) -> WindowStep:
        """With Dᵢ = Aᵢ − Bᵢ, and S and E as below:

        C₁₁ = S(A, A) + G     C₁₂ = S(A, D) + G     C₂₂ = S(D, D) + G + H     L = C₁₂ C₂₂⁻¹
        μ[t] = −Σ Aᵢ μ[t-i] + L (ζ[t] + Σ Bᵢ ζ[t-i] + Σ Dᵢ μ[t-i])
        γ[t] = C₁₁ − L C₁₂'
        K[t][τ] = −Σ (Aᵢ − L Dᵢ) E(i, τ)
        """
        zeta, lags = reading - self._mean, range(1, len(self._estimates) + 1)
        (A, G), (B, H) = _fit(self._signal, len(lags)), _fit(self._noise, len(lags))
        D = A - B

        C11, C12, C22 = self._S(A, A) + G, self._S(A, D) + G, self._S(D, D) + G + H
        L = C12 @ np.linalg.inv(C22)
        innovation = zeta + _over_lags(B, self._readings) + _over_lags(D, self._estimates)
        mu = -_over_lags(A, self._estimates) + L @ innovation
        gamma = C11 - L @ C12.T
        K = [-_over_lags(A - L @ D, [self._E(i, tau) for i in lags]) for tau in lags]

        self._readings.appendleft(zeta)
        self._estimates.appendleft(mu)
        self._crosses.appendleft([gamma, *K][: self._w])
        return WindowStep(mu + self._mean, self._crosses[0], C11)

    def _E(self, i: int, r: int) -> Floats:
        """The covariance of the errors at t − i and at t − r."""
        return self._crosses[i - 1][r - i] if i <= r else self._crosses[r - 1][i - r].T

    def _S(self, X: Floats, Y: Floats) -> Floats:
        """Σᵢ Σᵣ Xᵢ E(i, r) Yᵣ'"""
        lags = range(1, len(X) + 1)
        return np.asarray(sum(X[i - 1] @ self._E(i, r) @ Y[r - 1].T for i in lags for r in lags))


def _fit(process: ARProcess, lags: int) -> tuple[Floats, Floats]:
    """So many coefficients, with the sign they have above, and the innovation's covariance.

    Until w readings have come, they are those of the Yule-Walker fit of that lower order.
    """
    fit = process.truncated(lags)
    return np.pad(-fit.coefficients, ((0, lags - fit.order), (0, 0), (0, 0))), fit.innovation


def _over_lags(matrices: Floats, values: deque[Floats] | list[Floats]) -> Floats:
    return np.asarray(sum(matrix @ value for matrix, value in zip(matrices, values, strict=True)))
