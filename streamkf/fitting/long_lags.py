"""A vector model of high order, for channels that follow each other after many steps.

A likelihood search would take minutes at such orders. The Yule-Walker equations take milliseconds:
they need only the signal's autocovariances, which are the readings' less those of the noise.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import ModelError
from streamkf.fitting.series import Series
from streamkf.models.ar import ARModel
from streamkf.models.ar_process import ARProcess, block_toeplitz

MOST_STATES = 128  # of the signal
ROWS_A_TERM = 10  # the fewest for each coefficient of a channel
# Of the noise that a model of low order found. Some of that was the lagged signal.
NOISE_SHARES = 1.0, 0.7, 0.4, 0.15, 0.02


def chosen_order(series: Series, differences: tuple[int, ...]) -> int:
    """By Akaike's criterion."""
    size = len(differences)
    most = min(MOST_STATES // size, len(series) // (ROWS_A_TERM * size))
    toeplitz = block_toeplitz(_autocovariances(series, differences, most))
    steps = np.arange(most + 1)
    try:  # each block on the factor's diagonal is the root of that order's innovation
        roots = np.linalg.cholesky(toeplitz).diagonal().reshape(-1, size)
    except np.linalg.LinAlgError:
        return 0
    return int(np.argmin(2 * len(series) * np.log(roots).sum(axis=1) + 2 * size**2 * steps))


def long_models(
    series: Series, differences: tuple[int, ...], order: int, noise: ARProcess, *, known: bool
) -> Iterator[ARModel]:
    """In standard units, for each size of the noise that leaves a signal."""
    readings, own = _autocovariances(series, differences, order), noise.autocovariances(order + 1)
    own = np.concatenate([own[1:2].mT, own])  # from lag -1
    first, second = np.array(differences)[:, None], np.array(differences)
    # Of the noise's changes, in the channels that are differenced.
    of_noise = (1 + first * second) * own[1:-1] - first * own[:-2] - second * own[2:]
    for share in NOISE_SHARES[: 1 if known else None]:
        with suppress(ModelError):
            signal = ARProcess(autocovariances=readings - share * of_noise)
            yield ARModel(
                signal,
                ARProcess(noise.coefficients, share * noise.innovation),
                differences=differences,
            )


def _autocovariances(series: Series, differences: tuple[int, ...], last: int) -> Floats:
    """R(0) to R(last). What is missing counts as zero, which keeps them admissible."""
    steps = np.minimum(series.gaps, last + 2).cumsum().astype(int)
    values = np.full((steps[-1] + 1, len(differences)), np.nan)
    values[steps] = series.values
    values = np.where(differences, np.diff(values, axis=0), values[1:])
    values = np.nan_to_num(values) / np.sqrt(np.maximum(np.isfinite(values).sum(axis=0), 1))
    return np.array([values[lag:].T @ values[: len(values) - lag] for lag in range(last + 1)])
