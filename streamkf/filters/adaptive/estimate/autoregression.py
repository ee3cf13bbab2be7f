"""The published model, an AR signal in AR noise, learned from a channel's history.

It finds what the fixed candidates cannot: a rhythm of the signal's own, such as a swell or a
thermostat's. The fit is Whittle's, to the periodogram I of the readings:

    minimise Σ log f(ω) + I(ω) / f(ω),   f = q / |1 − Σ aⱼ e^(−ijω)|² + r / |1 − φ e^(−iω)|²
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats, Integers
from streamkf.filters.adaptive.estimate.candidates import (
    LEARNED_READOUT,
    LEVEL,
    NOISE,
    ORDER,
    STATES,
    learned_move,
    steady_state,
)
from streamkf.models.ar_process import coefficients
from streamkf.models.whittle import Spectrum

LENGTH = 1024  # steps of history that a fit reads
FEWEST = 24  # readings
TAPER = 0.1  # of the record at each end, so that a strong peak does not leak over the noise floor
BANDS = 12  # frequencies are pooled in bands as wide as their number over this
PENALTY = 4.0  # the deviance that a further parameter must earn
LARGEST_PARTIAL = 4.5  # as an inverse tanh: a partial autocorrelation of 0.99975
LARGEST_CORRELATION = 0.85  # of the noise. Anything slower is taken for signal
LEAST_NOISE = 1e-3  # of the variance of a change
FLOOR_ERRORS = 3.0  # over √frequencies: how far below the noise the floor may lie by chance
LEVEL_MEMORY = 1000.0  # steps, over which the signal's mean is followed
DOUBT = 0.003  # further log likelihood a reading, since it was chosen to fit these readings
REPLAYED = 128  # steps, through which a new member is run to find its state


class Learned(NamedTuple):
    """The arguments of `Bank.adopt`."""

    table: Floats
    coefficients: Floats
    changes: Floats
    level: float


class Fit(NamedTuple):
    cost: float
    order: int
    parameters: list[float]  # as `Spectrum` takes them

    @property
    def noise(self) -> float:
        return math.exp(self.parameters[1])

    @property
    def phi(self) -> float:
        return math.tanh(sum(self.parameters[2 + self.order :]))


class _SpectralLayout(NamedTuple):
    """All that depends only on a record's length."""

    taper: Floats
    cosines: Floats  # of each frequency of the periodogram
    colour: Floats
    starts: Integers
    widths: Floats
    frequencies: Floats  # of each band


def filled(history: Floats) -> Floats | None:
    """One reading a step, on straight lines across the NaNs. None if too few are known."""
    known = np.flatnonzero(~np.isnan(history))
    if len(known) < max(FEWEST, len(history) / 2):
        return None
    if len(known) == len(history):
        return history
    return np.interp(np.arange(known[0], len(history)), known, history[known])


def learn(history: Floats) -> Learned | None:
    if (readings := filled(history)) is None:
        return None
    changes = np.diff(readings)
    if not (unit := math.sqrt(changes @ changes / len(changes))):
        return None
    drive, noise, signal, phi = fitted(changes / unit)
    move, variances = learned_move(signal, phi), np.zeros(STATES)
    slow = min(drive / (1 - signal.sum()) ** 2 + noise, drive * LEVEL_MEMORY) / LEVEL_MEMORY**2
    variances[[LEVEL, LEVEL + 1, NOISE]] = slow, drive, noise * (1 - phi**2)
    table = steady_state(move[None], np.diag(variances)[None], LEARNED_READOUT)
    packed = table._replace(doubt=table.doubt + DOUBT).packed()
    if not np.isfinite(packed).all():
        return None
    latest = readings[-REPLAYED - 1 :]
    return Learned(packed, signal, np.diff(latest), float(readings.mean() - latest[0]))


def fitted(changes: Floats) -> tuple[float, float, Floats, float]:
    """q, the noise's whole variance, the coefficients a, and φ. It begins with a resonance at the
    spectrum's peak, and adds parameters while they pay."""
    bands = _bands(len(changes))
    # The changes have the flatter spectrum, so theirs is taken, and divided by |1 − e^(−iω)|².
    periodogram = np.abs(np.fft.rfft(bands.taper * (changes - changes.mean()))[1:]) ** 2
    periodogram *= bands.colour
    power = np.add.reduceat(periodogram, bands.starts) / bands.widths
    spectrum = Spectrum(bands.frequencies, power, 2 * bands.widths)

    def descend(start: list[float], order: int, most_noise: float = 5) -> Fit:
        phi = math.atanh(LARGEST_CORRELATION)
        high = np.array([20, most_noise, *[LARGEST_PARTIAL] * order, phi])
        low = np.array([-30, math.log(LEAST_NOISE), *[-LARGEST_PARTIAL] * order, -phi])
        size = len(start)
        found, deviance = spectrum.descend(np.array(start), low[:size], high[:size], 0, order)
        return Fit(deviance + PENALTY * size, order, found.tolist())

    floor = math.log(max(power[len(power) * 3 // 4 :].mean(), LEAST_NOISE))
    peak = math.atanh(0.999 * math.cos(bands.frequencies[power.argmax()]))
    best = descend([floor - 3, floor, peak, -1.5], 2)
    best = min(best, descend([*best.parameters, 0.3], 2))
    longer = [*best.parameters[:4], *[0.0] * (ORDER - 2), *best.parameters[4:]]
    best = min(best, descend(longer, ORDER))

    # A sawtooth's harmonics can pass for noise, but between them the spectrum falls to the true
    # floor. Noise alone gives a periodogram whose median is log 2 times its density.
    density = best.noise * (1 - best.phi**2) / (1 + best.phi**2 - 2 * best.phi * bands.cosines)
    middle = len(density) // 2
    room = np.partition(periodogram / density, middle)[middle] / math.log(2)
    if room < 1 - FLOOR_ERRORS / math.sqrt(len(density)):
        white = math.log(max(room * density[middle:].mean(), LEAST_NOISE))
        best = descend(longer[: 2 + ORDER], ORDER, white)
    signal = np.zeros(ORDER)
    signal[: best.order] = coefficients(np.array(best.parameters[2 : 2 + best.order]))
    return math.exp(best.parameters[0]), best.noise, signal, best.phi


@lru_cache(16)
def _bands(length: int) -> _SpectralLayout:
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(from_end / (TAPER * length), 1)) ** 2
    frequencies = np.arange(1, length // 2 + 1) * math.tau / length
    colour = 1 / ((2 - 2 * np.cos(frequencies)) * (taper @ taper))
    starts = [0]
    while (start := starts[-1] + max(1, min(starts[-1] // BANDS, length // 64))) < length // 2:
        starts.append(start)
    widths = np.diff([*starts, length // 2]).astype(np.float64)
    centres = np.add.reduceat(frequencies, starts) / widths
    return _SpectralLayout(taper, np.cos(frequencies), colour, np.array(starts), widths, centres)
