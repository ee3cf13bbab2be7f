"""The recording that `streamkf fit` is given: one sensor's rows, on the same clock as a run."""

import sys
from dataclasses import replace

import numpy as np

from streamkf.cli.logs import BadRecords
from streamkf.cli.options import InputOptions
from streamkf.errors import InputError, UsageError
from streamkf.filters.settings import Settings
from streamkf.fitting.recording import Prepared, Recording
from streamkf.formats import read_readings
from streamkf.formats.names import find_field
from streamkf.models.base import is_angle
from streamkf.models.checks import suggestion
from streamkf.records import POSITION_CHANNELS, Estimates, Readings
from streamkf.stream.bank import Bank
from streamkf.stream.banks import Banks
from streamkf.stream.engine import Engine
from streamkf.stream.holding import Holding
from streamkf.stream.track import Track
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
    name, bad, collector = files.source_name(source), BadRecords(), _Collector()

    class Collecting(Banks):
        def reading(self, channels: tuple[str, ...]) -> Bank:
            return collector

    engine = Engine(None, Settings(max_keys=sys.maxsize), banks=Collecting)
    selection = replace(options.selection(names), inputs=truth)
    with files.open_source(source) as stream:
        for block in read_readings(stream, name, selection, options.read_options(), bad):
            engine.process(block)
    engine.finish()
    if not collector.blocks:
        raise InputError(bad.why_none(name))
    counts = engine.counts | bad.counts
    if lost := [
        f"{counts[why]:,} {why}" for why in ("bad", "late", "duplicate") if counts.get(why)
    ]:
        remarks.append(f"Records of {name} that were passed over: {', '.join(lost)}.")
    return collector.blocks


class _Collector(Holding):
    """Gives each key's rows as one block, with times that count from the key's first."""

    def __init__(self) -> None:
        self.blocks: dict[str, Readings] = {}

    def drain(self, track: Track) -> list[Estimates]:
        block, gaps, _ = self.release(track)
        times = np.where(np.isnan(block.times), np.nan, gaps.cumsum())
        self.blocks[track.key] = replace(block, times=times)
        return []
