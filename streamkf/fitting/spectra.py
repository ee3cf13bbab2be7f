"""Quick views of a series: Burg's autoregression, and a spectrum free of leakage."""

import math
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats, Integers
from streamkf.filters.linear.likelihood import unguarded_run
from streamkf.fitting.candidate import FittedCandidate, stretched
from streamkf.fitting.series import Series
from streamkf.models.whittle import Spectrum

_LONGEST_HOLE = 64  # steps; a longer one tells a spectrum nothing more
_LEAST_VARIANCE = 1e-12
_SPELL = 32  # readings
_MEDIAN_SQUARE = 0.455  # of a standard normal


class Autoregressions(NamedTuple):
    """Of every order up to some limit. Entry j of the last two is for order j."""

    partials: Floats  # stretched
    log_variances: Floats
    deviances: Floats

    def best_order(self, penalty: float) -> int:
        return int(np.argmin(self.deviances + penalty * np.arange(len(self.deviances))))


def on_grid(series: Series, values: Floats, hole: float) -> Floats:
    """One value a step."""
    places = np.cumsum(np.minimum(series.gaps, _LONGEST_HOLE)).astype(np.int64)
    spread = np.full(places[-1] - places[0] + 1, hole, dtype=np.float64)
    spread[places - places[0]] = values
    return spread


def burg(values: Floats, most: int) -> Autoregressions:
    """Each order uses the stretches without a NaN that are long enough for it."""
    partials, counts = np.zeros(most), np.zeros(most)
    ahead = behind = values
    holes = bool(np.isnan(values).any())
    for lag in range(most):
        ahead, behind = ahead[1:], behind[:-1]
        whole = ~np.isnan(ahead + behind) if holes else slice(None)
        later, earlier = ahead[whole], behind[whole]
        energy = np.square(later).sum() + np.square(earlier).sum()
        if len(later) < 4 + lag or energy <= _LEAST_VARIANCE * len(later):
            break
        partials[lag], counts[lag] = 2 * (later * earlier).sum() / energy, len(later)
        ahead, behind = ahead - partials[lag] * behind, behind - partials[lag] * ahead
    partials = stretched(partials)
    falls = np.append(0, -2 * np.log(np.cosh(partials)))
    variance = max(float(np.nanmean(values**2)), _LEAST_VARIANCE)
    log_variances = np.maximum(math.log(variance) + falls.cumsum(), math.log(_LEAST_VARIANCE))
    return Autoregressions(partials, log_variances, (falls * np.append(0, counts)).cumsum())


class Bands(NamedTuple):
    spectrum: Spectrum
    frequencies: Floats
    power: Floats
    weights: Floats
    steady: bool  # whether the innovations keep their size through the record
    surprise: float  # about their variance
    usual_surprise: float  # the same by their median, which rare jumps do not raise


def recoloured(series: Series, pilot: FittedCandidate, count: int) -> Bands:
    """The pilot model's spectrum times the periodogram of its innovations, in about `count` bands.

    Innovations are nearly white, so strong frequencies do not leak into weak ones, and a missing
    one can stand as zero.
    """
    run = unguarded_run(pilot.model(), series.values, series.gaps, series.scales)
    sizes = np.nan_to_num(np.sqrt(run.nis))
    errors = on_grid(series, np.sign(run.innovation[:, 0]) * sizes, 0)
    periodogram = np.abs(np.fft.rfft(errors)[1:]) ** 2 / len(series)
    edges = _band_edges(len(periodogram), count)
    widths = np.diff(edges)
    frequencies = (edges[:-1] + edges[1:] + 1) * np.pi / len(errors)
    weights = widths * (len(series) - 1) / len(periodogram)
    colour = Spectrum(frequencies, weights, weights).log_density(
        pilot.parameters, pilot.differences, pilot.order
    )
    power = np.add.reduceat(periodogram, edges[:-1]) / widths * np.exp(colour)
    power = np.maximum(power, 1e-6 * _LEAST_VARIANCE)
    squares = run.innovation[1:] ** 2
    surprises = float(np.mean(squares)), float(np.median(squares)) / _MEDIAN_SQUARE
    spectrum = Spectrum(frequencies, power, weights)
    return Bands(spectrum, frequencies, power, weights, _is_steady(sizes[1:]), *surprises)


def _is_steady(sizes: Floats) -> bool:
    """False if their means over spells vary far more than chance allows."""
    spells = len(sizes) // _SPELL
    if spells < 3:
        return True
    means = sizes[: spells * _SPELL].reshape(spells, _SPELL).mean(axis=1)
    allowed = max(1.7, 1 + 3.5 * math.sqrt(2 / spells))
    return bool(means.var(ddof=1) * _SPELL <= allowed * sizes.var())


def _band_edges(frequencies: int, count: int) -> Integers:
    """Narrow at low frequencies, where slow signals have their detail."""
    edges, widest = [0], math.ceil(frequencies / count)
    while edges[-1] < frequencies:
        edges.append(min(edges[-1] + min(1 + 8 * edges[-1] // count, widest), frequencies))
    return np.array(edges)
