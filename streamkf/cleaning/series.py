"""A record's rows as series that run forward in time, and each series cleaned."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Codes, Floats
from streamkf.filters.choice import check_usable, estimator_for
from streamkf.filters.estimator import OnProgress, parts_of
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.records import FAULTS, MISSING, POSITION_CHANNELS, SUSPECT, Readings, joined
from streamkf.stream.advice import advise_on_first_readings
from streamkf.stream.filtering import FilterStage
from streamkf.stream.whole_record import faults_in, whole_records

RESTART = 9  # rows in order that are all earlier than those before them, and so are not just late


class Cleaned(NamedTuple):
    """A row for each of the series', and a column for each of its channels."""

    block: Readings
    value: Floats
    std: Floats
    flags: Codes


def series_of(blocks: list[Readings]) -> list[Readings]:
    """Each key's rows, sorted. Where its clock starts again, so does a new series."""
    parts: dict[str, list[Readings]] = {}
    for block in blocks:
        for part in block.by_key():
            parts.setdefault(part.keys[0], []).append(part)
    return [series for own in parts.values() for series in _sorted(joined(own))]


def _sorted(block: Readings) -> list[Readings]:
    assert block.lines is not None
    rows = np.argsort(block.lines, kind="stable")
    if np.isnan(block.times).all():
        return [block.take(rows)]
    rows = rows[np.isfinite(block.times[rows])]
    if np.sign(np.diff(block.times[rows])).sum() < 0:
        rows = rows[::-1]
    times = block.times[rows]
    starts = [
        row
        for row in (np.flatnonzero(np.diff(times) < 0) + 1).tolist()
        if len(run := times[row : row + RESTART]) == RESTART
        and (np.diff(run) >= 0).all()
        and run[-1] < times[max(row - 2, 0) : row].min()
    ]
    parts = np.split(rows, starts)
    return [block.take(own[np.argsort(block.times[own], kind="stable")]) for own in parts]


def clean_all(
    series: list[Readings], model: Model | None, settings: Settings, progress: OnProgress
) -> list[Cleaned]:
    check_usable(model, settings)
    for block in series[:1]:
        advise_on_first_readings(block, model, settings)
    parts = parts_of(progress, [block.values.size for block in series])
    return [_clean(block, model, settings, part) for block, part in zip(series, parts, strict=True)]


def _clean(
    block: Readings, model: Model | None, settings: Settings, progress: OnProgress
) -> Cleaned:
    """A model has no gate unless it is asked for one, so the faults are then found without it."""
    estimator = estimator_for(block.channels, model, replace(settings, flags=True), signals=True)
    stage = FilterStage(estimator, settings, lambda event: None, None)
    (timed,), _ = whole_records([_merged(block)], 0.0, lambda channels: estimator.step)
    read, found = timed.block, None
    if model is not None and settings.gate is None:
        finding, progress = parts_of(progress, [3, 1])
        found = faults_in(read, settings, finding)
        hidden = np.where(np.isin(found, FAULTS), np.nan, read.values)
        timed = timed._replace(block=replace(read, values=hidden))
    smoothed = stage.smooth(timed, progress)
    layout, flags = smoothed.layout, smoothed.flags if found is None else found
    assert flags is not None
    # A position's stds are in metres.
    stds = ("north", "east") if block.channels == POSITION_CHANNELS else block.channels
    value = smoothed.estimate[:, list(map(layout.estimates.index, block.channels))]
    std = smoothed.std[:, list(map(layout.stds.index, stds))]

    # Rows that share a time, or a step of the model, share its estimate.
    rows = np.arange(len(block))
    if np.isfinite(block.times).all():
        rows = np.searchsorted(read.times, block.times, "right") - 1
    flags = np.where(block.values == read.values[rows], flags[rows], SUSPECT)
    flags = np.where(np.isnan(block.values), MISSING, flags).astype(np.uint8)
    return Cleaned(block, value[rows], std[rows], flags)


def _merged(block: Readings) -> Readings:
    """One row for each time, with the first reading that each channel has then."""
    first = np.diff(block.times, prepend=np.nan) != 0
    merged = block.take(np.flatnonzero(first))
    for row, place in zip(np.flatnonzero(~first), first.cumsum()[~first] - 1, strict=True):
        np.copyto(merged.values[place], block.values[row], where=np.isnan(merged.values[place]))
    return merged
