"""What callers pass, as the arrays that the kernels take. Nothing is broadcast."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import UsageError, warn_unused
from streamkf.filters.frame_times import seconds_of, split_frame
from streamkf.models.base import Model
from streamkf.models.system import System

# Beyond these, a stated accuracy is a sentinel or a slip, and would only lose digits.
_SCALES = 1e-6, 1e6
LATEST_TIME = 1e100


def _as_floats(value: Any, name: str) -> Floats:
    try:
        if isinstance(value, np.ma.MaskedArray):
            value = np.where(np.ma.getmaskarray(value), np.nan, value.data)
        array = np.asarray(value)
        if array.dtype.kind in "cSUMm":
            raise TypeError
        if array.dtype.kind == "O":  # pandas' own mark for a missing value is no number
            cells = [None if type(cell).__name__ == "NAType" else cell for cell in array.flat]
            array = np.reshape(np.array(cells, np.float64), array.shape)
        return np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        if others := _columns_of_no_numbers(value):
            raise UsageError(
                f"{name} must be numbers, but the column {others[0]!r} is not. Leave it out, "
                "or give it as times= if it holds the times"
            ) from None
        raise UsageError(
            f"{name} must be numbers, in rows of one length, not {reprlib.repr(value)}"
        ) from None


def _columns_of_no_numbers(frame: Any) -> list[Any]:
    labels = getattr(frame, "columns", ())
    return [label for label in labels if np.asarray(frame[label]).dtype.kind not in "biuf"]


def with_own_times(
    readings: Any, times: Any, channels: Sequence[str], after: float = np.nan
) -> tuple[Any, Any]:
    """A frame without its column of times; and the `times` that were given, or else its own."""
    readings, own = split_frame(readings, channels)
    if times is not None or own is None:
        return readings, times
    try:
        return readings, as_times(own, len(own), after)
    except UsageError as error:
        warn_unused("the frame's column or index of times", f"{error}. Each row is one step")
        return readings, None


def row_by_name(value: Any, names: Sequence[str]) -> Any:
    """A dict or a pandas row in the order of these names, if it uses them. Others pass as is."""
    if isinstance(value, Mapping):
        if not any(name in value for name in names):
            given = reprlib.repr(list(value))
            raise UsageError(f"the model reads {', '.join(names)}, but was given {given}")
        return [value.get(name) for name in names]
    if hasattr(value, "keys") and {*names} <= {*value.keys()}:
        return [value[name] for name in names]
    return value


def columns_by_name(value: Any, names: Sequence[str]) -> Any:
    """A data frame's columns of these names, if it has them all. Others pass as they are."""
    return value[list(names)] if names and {*names} <= {*getattr(value, "columns", ())} else value


def as_row(value: Any, name: str, width: int) -> Floats:
    if value is None:
        return np.full(width, np.nan)
    row = _as_floats(value, name)
    if row.shape != (width,) and not (width == 1 and row.ndim == 0):
        raise UsageError(f"{name} has shape {row.shape}, but the model needs shape {(width,)}")
    return row.reshape(width)


def as_rows(value: Any, name: str, width: int, rows: int | None = None) -> Floats:
    if isinstance(value, list | tuple) and width > 1:
        value = [[None] * width if row is None else row for row in value]
    table = _as_floats(value, name)
    if table.ndim == 1 and (width == 1 or table.size == 0):
        table = table.reshape(len(table), width)
    if table.ndim != 2 or table.shape[1] != width or rows not in (None, len(table)):
        needed = f"({'steps' if rows is None else rows}, {width})"
        raise UsageError(f"{name} has shape {table.shape}, but the model needs shape {needed}")
    return table


def as_times(value: Any, rows: int, last: float) -> Floats:
    """Seconds, from numbers, datetimes or NumPy times, none before the one before it."""
    array = np.asarray(value)
    if array.dtype.kind == "M":
        array = seconds_of(array)
    elif array.dtype.kind == "O":
        array = np.array([t.timestamp() if hasattr(t, "timestamp") else t for t in array.ravel()])
    times = as_rows(array, "times", 1, rows).ravel()
    usable = np.abs(times) < LATEST_TIME
    if not usable.all():
        raise UsageError(f"time {int(usable.argmin())} is {times[~usable][0]}, not a finite number")
    earlier = np.diff(times, prepend=last) < 0
    if earlier.any():
        row = int(earlier.argmax())
        before = times[row - 1] if row else last
        raise UsageError(
            f"times must be in order, but {times[row]:.17g} comes after {before:.17g}; "
            "streamkf.filter_stream sorts or drops late readings"
        )
    return times


def noise_scales(model: Model | System, sigmas: Floats) -> Floats:
    """Each reading's own std as a factor on the model's; 1 where it has none."""
    usual = float(np.sqrt(model.noise_variances.mean()))
    if usual == 0:
        raise UsageError("sigma scales the model's measurement noise, but this model has none")
    with np.errstate(over="ignore"):
        return as_scales(sigmas / usual)


def as_scales(factors: Floats) -> Floats:
    return np.where(factors > 0, np.clip(factors, *_SCALES), 1.0)


def row_scales(
    model: Model | System, sigmas: Floats | None, dilutions: Floats | None
) -> Floats | None:
    """A row's own std where it has one, else its dilution of precision, else 1."""
    diluted = None if dilutions is None else as_scales(dilutions)
    if sigmas is None:
        return diluted
    return np.where(sigmas > 0, noise_scales(model, sigmas), 1.0 if diluted is None else diluted)


def checked_block(
    model: Model,
    readings: Any,
    times: Any = None,
    inputs: Any = None,
    sigmas: Any = None,
    *,
    after: float = np.nan,
) -> tuple[Floats, dict[str, Floats]]:
    """The readings, and those keyword arguments of `filter_block` that were given."""
    if model.period or model.continuous:
        readings, times = with_own_times(readings, times, model.channels, after)
    else:  # each row is a step, whatever its time
        readings, _ = split_frame(readings, model.channels)
    table = as_rows(columns_by_name(readings, model.channels), "readings", len(model.channels))
    columns = {}
    if times is not None:
        columns["times"] = as_times(times, len(table), after)
    if inputs is not None:
        inputs = columns_by_name(inputs, model.inputs)
        columns["inputs"] = as_rows(inputs, "inputs", len(model.inputs), len(table))
    if sigmas is not None:
        own = as_rows(sigmas, "sigmas", 1, len(table)).ravel()
        columns["scales"] = noise_scales(model, own)
    return table, columns
