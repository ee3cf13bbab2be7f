"""A channel's forecasts against the readings that came, and against "no change"."""

from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats, Integers
from streamkf.backtesting.replay import ChannelRun
from streamkf.models.base import shortest_turn
from streamkf.models.plane import earth

MARGIN = 0.05  # an error within this share of that of "no change" is no different
FEWEST, FEWEST_HORIZONS = 30, 5  # forecasts, and the horizons that they span, for a verdict


class ForecastScore(NamedTuple):
    """Errors are mean absolute ones, in the channel's unit, or in metres for a position."""

    forecasts: int
    error: float
    no_change_error: float
    error_ratio: float
    rms_error_ratio: float
    coverage: float
    verdict: str  # "helps", "no better", "worse" or "too few"


def score_forecasts(run: ChannelRun) -> ForecastScore:
    made, due = _pairs(run)
    if not len(made):
        return ForecastScore(0, np.nan, np.nan, np.nan, np.nan, np.nan, "too few")
    came = run.readings[due]
    errors, changes = (_apart(guess[made], came, run) for guess in (run.forecasts, run.readings))
    above, width = came - run.lows[made], (run.highs - run.lows)[made]
    inside = above % 360 <= width % 360 if run.angle else (above >= 0) & (above <= width)
    error, no_change = float(errors.mean()), float(changes.mean())
    horizons = len(made) * run.spacing / float(np.median(run.ahead[made]))
    verdict = "worse" if error > (1 + MARGIN) * no_change else "no better"
    if len(made) < FEWEST or horizons < FEWEST_HORIZONS:
        verdict = "too few"
    elif error < (1 - MARGIN) * no_change:
        verdict = "helps"
    ratio = rms_ratio = np.nan
    if no_change > 0:
        ratio = error / no_change
        rms_ratio = float(np.linalg.norm(errors / no_change) / np.linalg.norm(changes / no_change))
    return ForecastScore(
        len(made), error, no_change, ratio, rms_ratio, float(inside.mean()), verdict
    )


def _pairs(run: ChannelRun) -> tuple[Integers, Integers]:
    """Each forecast's row, and that of the reading within half a step of its time."""
    read = np.flatnonzero(run.sound)
    made = np.flatnonzero(run.judged & np.isfinite(run.forecasts.sum(axis=1) + run.ahead))
    if not len(made):
        return made, made
    places, wanted = run.places[read], (run.places + run.ahead)[made]
    due = read[np.searchsorted((places[1:] + places[:-1]) / 2, wanted)]
    met = (np.abs(run.places[due] - wanted) <= run.spacing / 2) & (due > made)
    return made[met], due[met]


def _apart(one: Floats, other: Floats, run: ChannelRun) -> Floats:
    if one.shape[1] == 2:
        return np.asarray(earth().inv(*one.T[::-1].tolist(), *other.T[::-1].tolist())[2])
    difference = (one - other)[:, 0]
    return np.abs(shortest_turn(difference) if run.angle else difference)
