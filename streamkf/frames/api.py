"""`streamkf.filter_frame` and `streamkf.clean`"""

from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any, TypeVar

import narwhals as nw
import numpy as np

from streamkf.cleaning.series import clean_all, series_of
from streamkf.cleaning.table import new_columns
from streamkf.errors import UsageError
from streamkf.events import Listener
from streamkf.formats.codecs.csv.writer import column_names, in_order
from streamkf.formats.output.encoder import entries, entry_column, stamps_of
from streamkf.frames.reading import Frame, as_frame, read_frame
from streamkf.iterators.options import parse_options
from streamkf.models.base import Model
from streamkf.records import Estimates, Field, Kind, Readings, Stamp
from streamkf.stream.engine import Engine
from streamkf.stream.join.order import interleaved

Native = TypeVar("Native")
_CLEAN_OPTIONS = (
    *("channels", "time", "key", "inputs", "sigma", "timezone", "day_first"),
    *("range", "noise", "smoothing", "gate", "angles"),
)


def filter_frame(
    frame: Native, model: Model | None = None, *, on_event: Listener | None = None, **options: Any
) -> Native:
    """Filter a pandas, Polars or Arrow frame, as `streamkf run` would a CSV of it.

    The result is of the same kind, with the CSV output's columns, the same index, and a row for
    each row. One that was dropped, as late or unreadable, is empty. `options` are those of
    `filter_stream`, but for history, state, and those that make a new key.

    >>> import pandas as pd
    >>> times = pd.date_range("2025-03-01", periods=3, freq="h")
    >>> filter_frame(pd.DataFrame({"level": [1.2, 1.3, 1.25]}, times))["flags.level"].tolist()
    ['warmup', 'warmup', 'warmup']
    """
    selection, reading, settings = parse_options(model, options, live=False)
    for group in filter(attrgetter("makes_key"), settings.groups):
        raise UsageError(
            f"{group} makes rows of its own, and a frame keeps its rows; use filter_stream"
        )
    table, engine = as_frame(frame), Engine(model, settings, on_event=on_event)
    stamps, blocks = dict[int, Stamp](), []
    read = read_frame(table, selection, reading, keeps_rows=False)
    for block in interleaved(read) if settings.spans_keys else read:
        # The engine hands each stamp on to its record, so a row's place can take its stead.
        stamps |= dict(zip(rows := _rows(block), block.stamps, strict=True))
        blocks += engine.process(replace(block, stamps=[*rows]))
    columns: dict[str, tuple[Field, Any]] = {}
    for estimates in [*blocks, *engine.finish()]:
        rows = [int(row or 0) for row in estimates.stamps]
        estimates = replace(estimates, stamps=[stamps[row] for row in rows])
        for name, (field, member) in zip(
            column_names(estimates.layout), entries(estimates.layout), strict=True
        ):
            if name not in columns:
                columns[name] = field, np.full(len(table), None)
            columns[name][1][rows] = _values(estimates, field, member)
    numeric = any(stamp is not None for stamp in stamps.values())
    made = [_column(table, name, *columns[name], numeric) for name in in_order(list(columns))]
    result = made[0].to_frame().with_columns(made[1:]).to_native()
    if (index := nw.maybe_get_index(table)) is not None:
        result.index = index
    return result  # type: ignore[no-any-return]


def clean(frame: Native, model: Model | None = None, **options: Any) -> Native:
    """The frame with NAME_clean, NAME_std and NAME_flag for each channel, as `streamkf clean`.

    `options` are channels, time, key, inputs, sigma, timezone, day_first, range, noise, smoothing,
    gate and angles.

    >>> import pandas as pd
    >>> clean(pd.DataFrame({"level": [1.0, None, 3.0]}))[["level_clean", "level_flag"]].values[1]
    array([2.0, 'missing'], dtype=object)
    """
    selection, reading, settings = parse_options(model, options, live=False, known=_CLEAN_OPTIONS)
    table = as_frame(frame)
    series = series_of(read_frame(table, selection, reading, keeps_rows=True))
    results = clean_all(series, model, settings, lambda share: None)
    names, cells = new_columns(results, table.columns)
    rows = [cells.get(line, [None] * len(names)) for line in range(1, len(table) + 1)]
    made = [
        _series(table, name, values, None if str in map(type, values) else nw.Float64())
        for name, values in zip(names, zip(*rows, strict=True), strict=True)
    ]
    return table.with_columns(made).to_native()  # type: ignore[no-any-return]


def _rows(block: Readings) -> list[int]:
    assert block.lines is not None
    return (block.lines - 1).tolist()  # type: ignore[no-any-return]


def _values(block: Estimates, field: Field, member: str | None) -> Any:
    column = entry_column(block, field, member)
    if field.kind is Kind.TIME and block.stamps[0] is not None:
        return np.array(stamps_of(block, field), object)
    return np.array(field.labels, object)[column] if field.labels else column


def _column(like: Frame, name: str, field: Field, values: Any, numeric: bool) -> nw.Series[Any]:
    """`numeric` says whether the times came as numbers, and so stay numbers."""
    if field.kind is not Kind.TIME or numeric:
        return _series(like, name, values, nw.Float64() if field.kind is Kind.NUMBER else None)
    seconds = values.astype(np.float64)
    moments = np.where(np.isnan(seconds), np.iinfo(np.int64).min, np.rint(seconds * 1e6))
    naive = moments.astype(np.int64).view("datetime64[us]")
    return nw.new_series(name, naive, backend=like.implementation).dt.replace_time_zone("UTC")


def _series(like: Frame, name: str, values: Sequence[Any], kind: Any) -> nw.Series[Any]:
    cells = [None if value != value else value for value in values]
    return nw.new_series(name, cells, kind, backend=like.implementation)
