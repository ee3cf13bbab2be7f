"""A stationary vector autoregression, and the Yule-Walker equations both ways."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamkf.arrays import Floats
from streamkf.errors import ModelError
from streamkf.models.base import Immutable
from streamkf.models.checks import as_covariance, as_stack, check_size, frozen, side
from streamkf.models.matrices import companion, correlation, largest_root, root
from streamkf.models.stationary import stationary_root
from streamkf.models.system import Observation, Process, Transition, white_process

# An exact unit root comes out of an eigenvalue routine this close to 1, on either side.
_UNIT_ROOT = 1 - 1e-12
_CLUSTERED = " (several roots close together move that far when rounded to double precision)"


class ARProcess(Immutable):
    """x[t] = Φ₁ x[t-1] + ... + Φₙ x[t-n] + e[t], where e has covariance `innovation`.

    Give `coefficients` (Φ) or `polynomial` (-Φ) with `innovation`, or else `autocovariances`
    R(0..n), where R(i) = E x[t+i] x[t]'. `innovation` alone is white noise.

    >>> ARProcess(autocovariances=[4.0, 2.0]).coefficients.ravel()
    array([0.5])
    >>> ARProcess([0.5], innovation=3.0).autocovariances(2).ravel()
    array([4., 2., 1.])
    """

    def __init__(
        self,
        coefficients: ArrayLike | None = None,
        innovation: ArrayLike | None = None,
        *,
        polynomial: ArrayLike | None = None,
        autocovariances: ArrayLike | None = None,
    ) -> None:
        if sum(form is not None for form in (coefficients, polynomial, autocovariances)) > 1:
            raise ModelError("give only one of coefficients, polynomial and autocovariances")
        if autocovariances is not None:
            if innovation is not None:
                raise ModelError("innovation follows from autocovariances; give only one of them")
            coefficients, innovation = _yule_walker(_admissible_autocovariances(autocovariances))
        if innovation is None:
            raise ModelError("innovation is missing: the covariance of the driving noise")
        size = side(innovation, "innovation")
        if polynomial is not None:
            coefficients = -as_stack(polynomial, "polynomial", size, size)
        given = () if coefficients is None else coefficients
        self.coefficients = as_stack(given, "coefficients", size, size)
        self.innovation = as_covariance(innovation, "innovation", size, definite=True)
        check_size(size * max(self.order, 1), "the process")
        largest = largest_root(companion(self.coefficients, self.order))
        if largest >= _UNIT_ROOT:
            raise ModelError(
                f"not stationary: the largest root has modulus {largest:.5g}, and must be below 1"
                + _CLUSTERED * (self.order > 2 and 1 + 1e-7 < largest < 1.1)
            )
        self._lag_root(self.order)  # refuses what double precision cannot hold

    @property
    def order(self) -> int:
        return len(self.coefficients)

    @property
    def size(self) -> int:
        return len(self.innovation)

    def autocovariances(self, last_lag: int | None = None) -> Floats:
        """R(0) to R(last_lag), by default up to the order."""
        lags = 1 + (self.order if last_lag is None else last_lag)
        lower = self._lag_root(lags)
        first_row = lower[: self.size] @ lower.T
        return first_row.reshape(self.size, -1, self.size).transpose(1, 0, 2)[:lags]

    def truncated(self, order: int) -> "ARProcess":
        """The Yule-Walker fit of at most this order."""
        return self if order >= self.order else ARProcess(*self._predictor(order))

    def stacked(self, lags: int, known: int | None = None) -> Process:
        """The process with its last `lags` values as the state, newest first. With `known`, it
        moves by the Yule-Walker fit on only so many of them."""
        if lags == 0:
            return white_process(self.innovation)
        coefficients, innovation = self._predictor(self.order if known is None else known)
        newest = np.eye(self.size, self.size * lags)
        return Process(
            Transition.uncontrolled(companion(coefficients, lags), newest.T @ root(innovation)),
            self._lag_root(lags),
            Observation(newest, np.zeros((self.size, self.size))),
        )

    def _predictor(self, order: int) -> tuple[Floats, Floats]:
        if order >= self.order:
            return self.coefficients, self.innovation
        # By the root, since autocovariances have lost the digits that tell clustered roots apart.
        size, past = self.size, self.size * order
        past_first = np.roll(self._own_root[: past + size], -size, axis=0)
        upper = np.asarray(np.linalg.qr(past_first.T, mode="r"))
        weights, rest = (
            np.linalg.solve(upper[:past, :past], upper[:past, past:]),
            upper[past:, past:],
        )
        return weights.reshape(order, size, size).mT, rest.T @ rest

    def table(self) -> dict[str, Any]:
        single = self.size == 1
        table = {"innovation": self.innovation.item() if single else self.innovation.tolist()}
        coefficients = self.coefficients.ravel() if single else self.coefficients
        return {"coefficients": coefficients.tolist(), **table} if self.order else table

    def _lag_root(self, lags: int) -> Floats:
        """Of at least this many lags."""
        if lags > max(self.order, 1):
            return stationary_root(self.coefficients, self.innovation, lags)
        return self._own_root

    @cached_property
    def _own_root(self) -> Floats:
        return stationary_root(self.coefficients, self.innovation, max(self.order, 1))

    def __repr__(self) -> str:
        return f"ARProcess({', '.join(f'{k}={v}' for k, v in self.table().items())})"


def coefficients(stretched_partials: Floats) -> Floats:
    """Φ of one channel, by Levinson's recursion, from the inverse tanh of each partial
    autocorrelation."""
    found = np.tanh(stretched_partials)
    for lag in range(1, len(found)):
        found[:lag] -= found[lag] * found[:lag][::-1]
    return found


def block_toeplitz(autocovariances: Floats) -> Floats:
    """The covariance of (x[t], x[t-1], ...)."""
    lags = range(len(autocovariances))
    return np.block(
        [
            [autocovariances[j - i] if j >= i else autocovariances[i - j].T for j in lags]
            for i in lags
        ]
    )


def _admissible_autocovariances(value: ArrayLike) -> Floats:
    size = side(value, "autocovariances")
    lags = as_stack(value, "autocovariances", size, size)
    if len(lags) == 0:
        raise ModelError("autocovariances is empty; it must start with R(0)")
    check_size(size * max(len(lags) - 1, 1), "the process")
    as_covariance(lags[0], "autocovariances[0]", size, definite=True)
    toeplitz = block_toeplitz(lags)
    if np.linalg.eigvalsh(correlation(toeplitz)[0])[0] <= 1e-15:
        message = (
            "the block Toeplitz matrix of the autocovariances must be positive definite, "
            f"but its least eigenvalue is {np.linalg.eigvalsh(toeplitz)[0]:.3g}"
        )
        try:
            least = np.linalg.eigvalsh(_yule_walker(lags)[1])[0]
        except np.linalg.LinAlgError:
            raise ModelError(message) from None
        implied = f" (the innovation covariance they imply has eigenvalue {least:.3g})"
        raise ModelError(message + (implied if least <= 0 else ""))
    return lags


def _yule_walker(autocovariances: Floats) -> tuple[Floats, Floats]:
    """Regress x[t] on its past: the coefficients, and the covariance of what is left."""
    size = autocovariances.shape[1]
    joint, scales = correlation(block_toeplitz(autocovariances))
    weights = np.linalg.solve(joint[size:, size:], joint[size:, :size]).T
    residual = joint[:size, :size] - weights @ joint[size:, :size]
    own = scales[:size, None]
    coefficients = (own * weights / scales[size:]).reshape(size, len(autocovariances) - 1, size)
    return frozen(coefficients.transpose(1, 0, 2)), own * (residual + residual.T) / 2 * own.T


def check_channels(process: ARProcess, name: str, channels: int) -> None:
    if not isinstance(process, ARProcess):
        raise ModelError(f"{name} must be an ARProcess, not {type(process).__name__}")
    if process.size != channels:
        raise ModelError(
            f"the matrices of {name} have shape {process.innovation.shape}, "
            f"but must have shape {(channels, channels)}: one row a channel"
        )
