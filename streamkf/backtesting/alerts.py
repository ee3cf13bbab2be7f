"""A rule's alerts against the times at which the readings passed its level."""

from typing import NamedTuple

import numpy as np

from streamkf.arrays import Flags, Floats
from streamkf.backtesting.replay import ChannelRun
from streamkf.events import EventKind
from streamkf.filters.rules import Rule

BANDS = 0.01, 0.1, 0.3, 0.5, 0.7, 0.9  # of the chances, by which calibration is shown


class AlertScore(NamedTuple):
    """A crossing is a reading past the level, when none has been for a horizon."""

    crossings: int
    hits: int  # crossings before which the alert was up
    misses: int
    false_alarms: int  # alerts that cleared with no reading past the level
    warning: float  # the hits' median, at most a horizon: in seconds, or in steps with no times
    up_when_calm: float  # the share of the rows with no crossing ahead, at which it was up
    calibration: list[dict[str, float]]  # over the rows that were not yet past the level


def score_alerts(run: ChannelRun, rule: Rule) -> AlertScore:
    past = rule.sign * (run.readings[:, 0] - rule.level) > 0
    places, horizon = run.places, float(np.nan_to_num(run.ahead[-1]))
    rows = np.flatnonzero(past)
    crossings = rows[np.diff(places[rows], prepend=-np.inf) > horizon + run.spacing / 2]
    crossings = crossings[run.judged[crossings]]

    own = [event for event in run.events if event.rule == rule.text]
    raised, cleared = (
        np.searchsorted(run.seq, [event.seq for event in own if event.kind is kind])
        for kind in (EventKind.ALERT, EventKind.ALERT_CLEARED)
    )
    cleared = np.append(cleared, len(places) - 1)[: len(raised)]
    warnings = [
        min(places[row] - places[raised[spell]], horizon)
        for row in crossings.tolist()
        if (spell := np.searchsorted(raised, row) - 1) >= 0 and cleared[spell] >= row
    ]
    false_alarms = sum(
        bool(run.judged[start:end].any() and not past[start : end + 1].any())
        for start, end in zip(raised.tolist(), cleared.tolist(), strict=True)
        if end < len(places) - 1 or places[end] - places[start] > horizon
    )
    hits, warning = len(warnings), float(np.median(warnings)) if warnings else np.nan
    chances = run.chances[rule.text]
    pending, passed = _outcomes(run, past)
    every = np.arange(len(places))
    up = np.searchsorted(raised, every, "right") > np.searchsorted(cleared, every)
    up_when_calm = float(up[calm].mean()) if (calm := pending & ~passed).any() else np.nan
    calibration = _calibration(chances, pending & np.isfinite(chances), passed)
    counts = len(crossings), hits, len(crossings) - hits, false_alarms
    return AlertScore(*counts, warning, up_when_calm, calibration)


def _outcomes(run: ChannelRun, past: Flags) -> tuple[Flags, Flags]:
    """The rows that can be judged and are not yet past the level, and whether it was passed."""
    ends = np.searchsorted(run.places, run.places + run.ahead + run.spacing / 2, "right") - 1
    # A horizon that a gap or the record's end cut short may have hidden a crossing.
    seen = run.places[ends] - run.places >= run.ahead - run.spacing
    so_far = past.cumsum()
    return run.judged & ~past & seen, so_far[ends] > so_far


def _calibration(chances: Floats, rows: Flags, passed: Flags) -> list[dict[str, float]]:
    bands = np.digitize(chances, BANDS)
    return [
        {
            "rows": int(own.sum()),
            "chance": float(chances[own].mean()),
            "happened": float(passed[own].mean()),
        }
        for band in range(len(BANDS) + 1)
        if (own := rows & (bands == band)).any()
    ]
