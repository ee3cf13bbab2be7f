"""The times that a data frame holds: in its index, or in a column."""

import contextlib
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from streamkf.arrays import Floats

_NAMES = ("time", "timestamp", "datetime", "date")
_EPOCH = 1e8, 1e11  # numbers in here are seconds since 1970: 1973 to 5138


def split_frame(frame: Any, channels: Sequence[str]) -> tuple[Any, Floats | None]:
    """The frame less its column of times, and those in seconds. All else comes back as it is."""
    times = _of_index(getattr(frame, "index", None))
    if not hasattr(frame, "columns"):
        return frame, times
    import narwhals as nw

    try:
        table = nw.from_native(frame, eager_only=True)
    except (TypeError, ValueError):
        return frame, times
    for name, kind in table.schema.items():
        named = str(name).casefold() in _NAMES
        if times is None and name not in channels and (named or kind.is_temporal()):
            times = _of_column(table[name])
            table = table if times is None else table.drop(name)
    return table.to_native() if table.implementation.is_pandas_like() else table, times


def _of_index(index: Any) -> Floats | None:
    if str(getattr(index, "dtype", "")).startswith("period"):
        index = index.to_timestamp()
    if getattr(index, "tz", None):
        index = index.tz_convert(None)
    kind = getattr(getattr(index, "dtype", None), "kind", None)
    return seconds_of(index.to_numpy()) if kind in ("M", "m") else None


def _of_column(column: Any) -> Floats | None:
    if getattr(column.dtype, "time_zone", None):
        column = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    values = column.to_numpy()
    if values.dtype.kind in "Mm":
        return seconds_of(values)
    if values.dtype.kind in "iuf":
        epoch = len(values) and _EPOCH[0] < values[0] < _EPOCH[1]
        return values.astype(np.float64) if epoch else None
    with contextlib.suppress(ValueError):
        moments = map(datetime.fromisoformat, map(str, values))
        return np.array([m.replace(tzinfo=m.tzinfo or UTC).timestamp() for m in moments])
    return None


def seconds_of(times: Any) -> Floats:
    """From NumPy's times or durations."""
    since = times - np.datetime64(0, "s") if times.dtype.kind == "M" else times
    return np.asarray(since / np.timedelta64(1, "s"), np.float64)
