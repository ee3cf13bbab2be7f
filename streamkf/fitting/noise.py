"""What is known of a sensor's noise: from a spell at rest, a reference, or a stated accuracy."""

import math
from dataclasses import replace

import numpy as np

from streamkf.errors import InputError
from streamkf.fitting.autoregressive import choose
from streamkf.fitting.candidate import log_unexplained
from streamkf.fitting.kinematic import noise_at_rest
from streamkf.fitting.recording import Prepared
from streamkf.fitting.scope import Scope
from streamkf.fitting.search import KnownNoise
from streamkf.fitting.series import Series
from streamkf.fitting.timing import steps_since_first

_HIGHEST_ORDER = 6
# For a series that is one process, with nothing to split off.
NO_NOISE = KnownNoise(math.log(1e-10), np.zeros(0))


def known_noise(
    data: Prepared, rest: Prepared | None, columns: list[int], scope: Scope, unit: float
) -> KnownNoise | None:
    """In multiples of `unit`, and of the data's pause."""
    origin = "in the recording at rest"
    if data.truth is not None:
        rest, origin = replace(data, values=data.values - data.truth), "less its reference"
    if rest is None:
        return None if data.sigma is None else KnownNoise(2 * math.log(data.sigma / unit))
    for column in columns:
        if defect := rest.defect(column):
            raise InputError(f"{data.source.channels[column]}, {origin}, {defect}")
    if data.regular:
        series = _on_grid_of(data, rest).series(columns)
        noise = _autoregression(series, scope)
    else:
        series = rest.series(columns)
        pauses = rest.pause / data.pause if rest.pause and data.pause else 1.0
        noise = noise_at_rest(series, scope).in_units(1.0, pauses).noise
    return noise._replace(log_variance=noise.log_variance + 2 * math.log(series.unit[0] / unit))


def _on_grid_of(data: Prepared, rest: Prepared) -> Prepared:
    if data.pause and rest.pause and abs(rest.pause / data.pause - 1) > 0.05:
        raise InputError(
            f"the recording at rest has a reading every {rest.pause:g} s, but the data one every "
            f"{data.pause:g} s; the noise from step to step needs the same rate in both"
        )
    return replace(rest, places=steps_since_first(rest.places, 1.0))


def _autoregression(series: Series, scope: Scope) -> KnownNoise:
    alone = Scope(signal_order=scope.noise_order, differences=0, highest_order=_HIGHEST_ORDER)
    found = choose(series, alone, NO_NOISE).candidate
    return KnownNoise(found.parameters[0] - log_unexplained(found.signal), found.signal)
