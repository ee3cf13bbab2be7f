"""The columns that cleaning adds, and the rows."""

import logging
from collections.abc import Container
from dataclasses import replace
from itertools import count

import numpy as np

from streamkf.cleaning.series import Cleaned, clean_all, series_of
from streamkf.errors import UsageError
from streamkf.filters.estimator import OnProgress
from streamkf.filters.settings import Settings
from streamkf.formats.annotating import AnnotatedFile
from streamkf.formats.codecs.csv.absent_rows import AbsentRow, absent_rows
from streamkf.formats.codecs.csv.annotated import AnnotatedTable, Cells
from streamkf.models.base import Model
from streamkf.records import FLAGS, Readings, joined

SUFFIXES = ("_clean", "_std", "_flag")
_log = logging.getLogger("streamkf")


def new_columns(
    results: list[Cleaned], taken: Container[str]
) -> tuple[list[str], dict[int, Cells]]:
    """Their names, and their cells by the number of each row's line."""
    channels = list(dict.fromkeys(name for one in results for name in one.block.channels))
    cells: dict[int, Cells] = {}
    for block, value, std, flags in results:
        assert block.lines is not None
        table = np.full((len(block), len(channels), len(SUFFIXES)), None)
        for index, part in enumerate((value, std, np.array(FLAGS, object)[flags])):
            table[:, list(map(channels.index, block.channels)), index] = part
        cells |= zip(block.lines.tolist(), table.reshape(len(block), -1).tolist(), strict=True)
    return [_unused(name + suffix, taken) for name in channels for suffix in SUFFIXES], cells


def _unused(name: str, taken: Container[str]) -> str:
    if name not in taken:
        return name
    other = next(new for number in count(2) if (new := f"{name}_{number}") not in taken)
    _log.warning("there is a column %r already, so the new one is %r", name, other)
    return other


def clean_file(
    file: AnnotatedFile,
    model: Model | None,
    settings: Settings,
    progress: OnProgress,
    *,
    fill: bool,
    commas: bool,
) -> tuple[bytes, list[Cleaned]]:
    """The file with its new columns. A row that was added has a line below zero."""
    series, table = series_of(file.readings), file.table
    absent: list[AbsentRow] = []
    if fill and table is None:
        raise UsageError("--fill adds rows to a table, not to JSON Lines")
    if fill and table is not None:
        for index, block in enumerate(series):
            own = absent_rows(table, block, file.name)
            series[index] = _with_rows(block, own, len(absent))
            absent += own
    results = clean_all(series, model, settings, progress)
    names, cells = new_columns(results, table.schema.names if table else ())
    if table and absent:
        _add_rows(table, joined(file.readings), absent, cells)
    return file.written(names, cells, commas=commas), results


def _with_rows(block: Readings, absent: list[AbsentRow], before: int) -> Readings:
    size = len(absent)
    times, lines = np.array([row.time for row in absent]), -np.arange(before + 1, before + size + 1)
    values = np.full((size, len(block.channels)), np.nan)
    inputs = None if block.inputs is None else np.full((size, block.inputs.shape[1]), np.nan)
    more = Readings(block.keys[:1] * size, times, [None] * size, block.channels, values, inputs)
    both = joined([block, replace(more, lines=lines)])
    return both.take(np.argsort(both.times, kind="stable"))


def _add_rows(
    table: AnnotatedTable, read: Readings, absent: list[AbsentRow], cells: dict[int, Cells]
) -> None:
    """Each goes beside its neighbours, or in its turn if all keys' rows are in order of time."""
    assert read.lines is not None
    order = np.argsort(read.lines)
    order = order[np.isfinite(read.times[order])]
    lines, times = read.lines[order], read.times[order]
    sign = -1 if times[-1] < times[0] else 1
    rising = sign * times
    in_order = bool((np.diff(rising) >= 0).all())

    def place(numbered: tuple[int, AbsentRow]) -> float:
        row = numbered[1]
        return row.time if row.before < row.after else -row.time

    for number, row in sorted(enumerate(absent, 1), key=place):
        after = min(row.before, row.after)
        if in_order:
            after = int(lines[np.searchsorted(rising, sign * row.time, "right") - 1])
        table.add_row(after, row.before, row.cells, cells[-number])
