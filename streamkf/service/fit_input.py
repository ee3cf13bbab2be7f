"""The recording that `streamkf fit` is given: one sensor's rows, on the same clock as a run."""

from dataclasses import replace

import numpy as np

from streamkf.errors import InputError, UsageError
from streamkf.filters.estimator import TimeStep
from streamkf.fitting.recording import Prepared, Recording
from streamkf.formats import read_readings
from streamkf.formats.text.names import find_field
from streamkf.models.base import is_angle
from streamkf.models.checks import suggestion
from streamkf.records import POSITION_CHANNELS, Readings
from streamkf.service.bad_records import BadRecords
from streamkf.service.input_options import InputOptions
from streamkf.stream.clock import TimedRows
from streamkf.stream.whole_record import whole_records
from streamkf.transports import files


def read_recording(
    source: str,
    options: InputOptions,
    *,
    only: str | None = None,
    angles: tuple[str, ...] = (),
    truth: tuple[str, ...] = (),
    names: tuple[str, ...] = (),
) -> tuple[Prepared, list[str]]:
    """The recording, and remarks on what was left out of it. `names` are the channels to read
    unless the options name others."""
    name, remarks = files.source_name(source), list[str]()
    by_key = _read(source, options, names, truth, remarks)
    if only is not None and only not in by_key and not names:
        raise UsageError(f"{name} has no key {only!r}; {suggestion(only, list(by_key)[:20])}")
    key = only if only in by_key else max(by_key, key=lambda key: len(by_key[key]))
    if key != only and len(by_key) > 1:
        remarks.append(
            f"{name} has {len(by_key):,} keys. This is {key}, which has the most readings; "
            "--only picks another, and `run --export-models` learns a model for each."
        )
    block = by_key[key]
    picked = not options.channel and not names
    references = {find_field(field, block.channels) for field in truth} if picked else set()
    columns = [c for c in range(len(block.channels)) if c not in references]
    if truth and len(truth) != len(columns):
        channels = ", ".join(block.channels[column] for column in columns) or "none"
        raise UsageError(
            f"--truth needs one field for each channel ({channels}), but has {len(truth)}; "
            "name the channels with --channel"
        )
    for angle in angles:
        if angle not in block.channels:
            raise UsageError(
                f"--angle {angle!r} is no channel; {suggestion(angle, block.channels)}"
            )
    data = _prepared(block, columns, angles, bool(truth))
    defects = {i: why for i in range(len(columns)) if (why := data.defect(i))}
    if picked and not truth and not data.source.geodetic and 0 < len(defects) < len(columns):
        remarks += [f"Left out: {block.channels[i]} {why}." for i, why in defects.items()]
        data = _prepared(block, [i for i in columns if i not in defects], angles, False)
    return data, remarks


def _prepared(
    block: Readings, columns: list[int], angles: tuple[str, ...], truth: bool
) -> Prepared:
    channels = tuple(block.channels[column] for column in columns)
    return Recording(
        channels=channels,
        values=block.values[:, columns],
        times=None if np.isnan(block.times).any() else block.times,
        sigmas=block.sigmas,
        dilutions=block.dilutions,
        truth=block.inputs if truth else None,
        angles=tuple(name for name in channels if is_angle(name, angles)),
        geodetic=channels == POSITION_CHANNELS,
    ).prepared()


def _read(
    source: str,
    options: InputOptions,
    names: tuple[str, ...],
    truth: tuple[str, ...],
    remarks: list[str],
) -> dict[str, Readings]:
    name, bad = files.source_name(source), BadRecords()
    selection = replace(options.selection(names), inputs=truth, to_fit=True)
    with files.open_source(source) as stream:
        readings = read_readings(stream, name, selection, options.read_options(), bad)
        records, dropped = whole_records(readings, 0.0, lambda _: TimeStep())
    if not records:
        raise InputError(bad.why_none(name))
    counts = dropped | bad.counts
    if lost := [
        f"{counts[why]:,} {why}" for why in ("bad", "late", "duplicate") if counts.get(why)
    ]:
        remarks.append(f"Records of {name} that were passed over: {', '.join(lost)}.")
    return {timed.block.keys[0]: _one_row_an_instant(timed) for timed in records}


def _one_row_an_instant(timed: TimedRows) -> Readings:
    """Times count from the key's first. Rows that share one hold different channels."""
    block, starts = timed.block, np.flatnonzero(timed.gaps)
    times = np.where(np.isnan(block.times), np.nan, timed.gaps.cumsum())
    values = np.fmax.reduceat(block.values, starts)
    inputs = None if block.inputs is None else np.fmax.reduceat(block.inputs, starts)
    return replace(block.take(starts), times=times[starts], values=values, inputs=inputs)
