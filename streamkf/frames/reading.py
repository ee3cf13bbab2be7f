"""A frame's readings. It is read as a CSV of it would be, so that both give the same numbers."""

import csv
import logging
import math
from dataclasses import replace
from io import BytesIO, StringIO
from typing import Any

import narwhals as nw

from streamkf.errors import InputError, UsageError
from streamkf.formats import ReadOptions, Selection
from streamkf.formats.codec import Input
from streamkf.formats.codecs.csv.cells import Splitter
from streamkf.formats.codecs.csv.layout import TableLayout
from streamkf.formats.codecs.csv.opening import open_table
from streamkf.formats.report import ReadingReport
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.source import ByteSource
from streamkf.formats.times.finding import is_time_name
from streamkf.formats.times.ordering import oldest_first
from streamkf.formats.times.spacing import TickSpacing
from streamkf.records import Readings

NAME = "the frame"
_MOST_REPORTED = 10  # rows that cannot be read
_log = logging.getLogger("streamkf")

Frame = nw.DataFrame[Any]


def as_frame(given: Any) -> Frame:
    try:
        found = nw.from_native(given, eager_only=True, allow_series=True)
    except TypeError:
        raise UsageError(
            f"a pandas, Polars or Arrow data frame is needed, not {type(given).__name__}; "
            "collect a lazy one first"
        ) from None
    except ValueError as error:
        raise UsageError(f"{NAME} cannot be read: {error}") from None
    is_series = isinstance(found, nw.Series)
    frame: Frame = found.alias(found.name or "value").to_frame() if is_series else found
    return frame


def read_frame(
    frame: Frame, selection: Selection, options: ReadOptions, *, keeps_rows: bool
) -> list[Readings]:
    """Each row's line is its place in the frame, from 1."""
    columns = {**_index_columns(frame, selection), **{str(s.name): s for s in frame.iter_columns()}}
    dated = [name for name, column in columns.items() if isinstance(column.dtype, nw.Datetime)]
    if not selection.time and dated:
        selection = replace(selection, time=(dated[0],))
    table = StringIO()
    writer = csv.writer(table, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows(zip(*map(_cells, columns.values()), strict=True))
    text = Text(ByteSource(BytesIO(table.getvalue().encode(errors="replace")), NAME), "utf-8")
    reasons: list[str] = []

    def reject(place: str, reason: str) -> None:
        reasons.append(f"{place}: {reason}")
        if len(reasons) <= _MOST_REPORTED:
            _log.warning("passed over %s", reasons[-1])

    layout, blocks = TableLayout(Splitter(","), list(columns), 0, len(columns)), []
    input = Input(
        text, selection, options, reject, lambda line: f"row {line - 1}", ReadingReport(selection)
    )
    if len(frame) and (reader := open_table(input, layout)):
        reader.keeps_rows = keeps_rows
        spacing = TickSpacing(NAME, wanted=not (selection.names or keeps_rows))
        blocks = list(map(spacing, oldest_first(reader.blocks(), text.source, least=1)))
    if not blocks:
        raise InputError(f"{NAME} holds no readings{f'; {reasons[0]}' if reasons else ''}")
    return blocks


def _index_columns(frame: Frame, selection: Selection) -> dict[str, nw.Series[Any]]:
    """The levels of a pandas index that may be times or keys."""
    index, found = nw.maybe_get_index(frame), {}
    for level in range(0 if index is None else index.nlevels):
        values = index.get_level_values(level)  # type: ignore[union-attr]
        values = values.to_timestamp() if str(values.dtype).startswith("period") else values
        temporal, name = values.dtype.kind in "Mm", str(values.name or "")
        asked = name in (*selection.time, *selection.key) or is_time_name(name)
        if temporal or asked or (name and values.dtype.kind not in "iuf"):
            name = name or ("time" if "time" not in frame.columns else "index time")
            found[name] = nw.from_native(values.to_series(), series_only=True)
    return found


def _cells(column: nw.Series[Any]) -> list[Any]:
    if isinstance(column.dtype, nw.Duration):
        column = column.dt.total_microseconds() / 1e6
    nulls = column.is_null().to_list()
    return [
        math.nan if null and column.dtype.is_numeric() else "" if null else _cell(value)
        for value, null in zip(column.to_list(), nulls, strict=True)
    ]


def _cell(value: Any) -> Any:
    if type(value) in (int, float):
        return value
    return " ".join(str(value.isoformat() if hasattr(value, "isoformat") else value).splitlines())
