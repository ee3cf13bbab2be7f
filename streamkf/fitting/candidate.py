"""One channel's AR signal in AR noise, in parameters that are admissible whatever their values.

They are the log of the signal's innovation variance, the log of the noise's whole variance, and
the inverse tanh of each partial autocorrelation, the signal's first.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from streamkf.arrays import Floats
from streamkf.models.ar import ARModel
from streamkf.models.ar_process import ARProcess, coefficients

LARGEST_PARTIAL = 6.5  # a partial autocorrelation of 1 - 4.5e-6


@dataclass(frozen=True)
class FittedCandidate:
    differences: int
    order: int  # of the signal
    parameters: Floats
    mean: float = 0.0
    deviance: float = math.inf

    @classmethod
    def of(
        cls, differences: int, drive: float, signal: Floats, variance: float, noise: Floats
    ) -> "FittedCandidate":
        """From the two log variances and the two runs of stretched partial autocorrelations."""
        return cls(differences, len(signal), np.concatenate([[drive, variance], signal, noise]))

    @property
    def noise_order(self) -> int:
        return len(self.parameters) - 2 - self.order

    @property
    def signal(self) -> Floats:
        return self.parameters[2 : 2 + self.order]

    @property
    def noise(self) -> Floats:
        return self.parameters[2 + self.order :]

    @property
    def states(self) -> int:
        return self.differences + max(self.order, self.noise_order, 1) + self.noise_order

    @property
    def log_noise_drive(self) -> float:
        return float(self.parameters[1] + log_unexplained(self.noise))

    def resized(self, order: int, noise_order: int) -> "FittedCandidate":
        """With partial autocorrelations cut off, or zeros added."""
        signal, noise = np.zeros(order), np.zeros(noise_order)
        signal[: self.order], noise[: self.noise_order] = (
            self.signal[:order],
            self.noise[:noise_order],
        )
        drive, variance = self.parameters[:2]
        return FittedCandidate.of(self.differences, drive, signal, variance, noise)

    def with_noise(self, log_variance: float, noise: Floats) -> "FittedCandidate":
        own = [self.parameters[0], log_variance], self.signal
        return replace(self, parameters=np.concatenate([*own, noise]))

    def in_units(self, centre: float, unit: float) -> "FittedCandidate":
        parameters = self.parameters.copy()
        parameters[:2] += 2 * math.log(unit)
        return replace(self, parameters=parameters, mean=centre + unit * self.mean)

    def model(self) -> ARModel:
        return ARModel(
            ARProcess(coefficients(self.signal), np.exp(self.parameters[:1, None])),
            ARProcess(coefficients(self.noise), np.exp([[self.log_noise_drive]])),
            mean=np.array([self.mean]),
            differences=self.differences,
        )


def stretched(partials: Floats) -> Floats:
    most = math.tanh(LARGEST_PARTIAL)
    return np.asarray(np.arctanh(np.clip(partials, -most, most)))


def log_unexplained(stretched_partials: Floats) -> float:
    """The log of a process's innovation variance over its whole variance."""
    return float(-2 * np.log(np.cosh(stretched_partials)).sum())


def persistence(stretched_partials: Floats) -> float:
    """The modulus of the largest root; less 1 if successive values tend to differ in sign."""
    if len(stretched_partials) <= 1:
        largest = float(np.abs(np.tanh(stretched_partials)).sum())
    else:
        largest = float(np.abs(_roots(stretched_partials)).max())
    return largest - 1 if (stretched_partials[:1] < 0).any() else largest


def has_jitter(signal: Floats, differences: int) -> bool:
    """Whether a signal has, besides its most persistent part, one that alternates in sign."""
    if len(signal) + differences < 2:
        return False
    roots = _roots(signal)
    lesser = roots if differences else roots[np.abs(roots) < np.abs(roots).max() - 1e-9]
    return bool((lesser.real < 0).any())


def _roots(stretched_partials: Floats) -> NDArray[np.complex128]:
    return np.roots(np.append(1, -coefficients(stretched_partials))).astype(np.complex128)
