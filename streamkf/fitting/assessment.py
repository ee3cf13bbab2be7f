"""How a fitted model does on readings: against persistence, and against its own error bars."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.linear.likelihood import unguarded_run
from streamkf.filters.results import Run
from streamkf.fitting.fitter import Part
from streamkf.fitting.recording import Prepared

_LAGS = 20


class Assessment(NamedTuple):
    """Of one channel. Errors are root mean squares; a figure that cannot be had is NaN."""

    channel: str
    readings: int
    forecast_error: float
    persistence_error: float
    coverage: float  # the share of readings inside the 95% region of their forecast
    correlation: float  # the innovations' largest, at any lag up to `_LAGS`
    whiteness: float  # the chance of so much correlation in white innovations (Ljung and Box)
    estimate_error: float  # against the reference
    reading_error: float


def assess(data: Prepared, part: Part, start: int) -> list[Assessment]:
    """On every row from `start`, spikes too, as a run would meet them. The fit should not have
    seen these."""
    from scipy.special import chdtri

    data = replace(data, values=data.readings)
    run, table = _run(data, part), data.values[:, part.columns]
    freedom = np.maximum(np.count_nonzero(~np.isnan(table), axis=1), 1)
    inside = np.where(np.isnan(run.nis), np.nan, run.nis <= chdtri(freedom, 0.05))[start:]
    # Each channel's innovations, on a scale that allows for the gap before them.
    whole = np.sqrt(np.nansum(run.innovation**2, axis=1))
    sizes = np.sqrt(run.nis) / np.where(whole > 0, whole, 1) if len(part.columns) == 1 else 1
    names = ("east", "north") if data.source.geodetic else data.source.channels
    found = []
    for i, column in enumerate(part.columns):
        rows = np.flatnonzero(~np.isnan(table[:, i]))
        held = rows[1:][rows[1:] >= start]
        changes = np.diff(table[rows, i])[rows[1:] >= start]
        against = math.nan, math.nan
        if data.truth is not None:
            state = i if data.source.geodetic else i * (run.mean.shape[1] // len(part.columns))
            truth = data.truth[held, column]
            against = _size(run.mean[held, state] - truth), _size(table[held, i] - truth)
        errors = _size(run.innovation[held, i]), _size(changes)
        whiteness = _whiteness((run.innovation[:, i] * sizes)[held])
        found.append(
            Assessment(names[column], len(held), *errors, _mean(inside), *whiteness, *against)
        )
    return found


def _run(data: Prepared, part: Part) -> Run:
    gaps = np.diff(data.places, prepend=data.places[0]) * (1 if data.regular else data.pause or 1)
    table = np.ascontiguousarray(data.values[:, part.columns])
    return unguarded_run(part.model, table, gaps, data.scales)


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


def _size(errors: Floats) -> float:
    return math.sqrt(_mean(errors**2))


def _whiteness(errors: Floats) -> tuple[float, float]:
    from scipy.special import chdtrc

    count, lags = len(errors), np.arange(1, min(_LAGS, len(errors) // 5) + 1)
    if len(lags) == 0 or not np.ptp(errors) > 0:
        return math.nan, math.nan
    centred = (errors - errors.mean()) / errors.std()
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / count
    statistic = count * (count + 2) * np.sum(correlations**2 / (count - lags))
    return float(correlations[np.abs(correlations).argmax()]), float(chdtrc(len(lags), statistic))
