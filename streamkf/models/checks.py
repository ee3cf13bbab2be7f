"""Turning what a user wrote into arrays and names, or into an error that says what is wrong."""

import difflib
import math
import numbers
import reprlib
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import ModelError
from streamkf.models.matrices import correlation

MAX_STATES = 512
LARGEST_NUMBER = 1e100
# Leaves room for matrices that were printed to ten digits.
_ROUNDING = 1e-9


def frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def as_array(value: Any, name: str) -> Floats:
    if not (isinstance(value, np.ndarray) and value.dtype.kind in "fiu"):
        try:
            value = np.array(value, dtype=object)
        except ValueError:
            raise ModelError(f"{name} has rows of different lengths") from None
        for item in value.ravel():
            if isinstance(item, list | tuple | np.ndarray):
                raise ModelError(f"{name} has rows of different lengths")
            if not _is_number(item):
                hint = "; a NonlinearModel takes functions" * callable(item)
                raise ModelError(f"{name} must hold numbers, but has {reprlib.repr(item)}{hint}")
    try:
        array = np.array(value, dtype=np.float64)
    except OverflowError:
        array = np.array(math.inf)
    usable = np.abs(array) <= LARGEST_NUMBER
    if not usable.all():
        raise ModelError(
            f"{name} must hold finite numbers up to {LARGEST_NUMBER:g}, but has {array[~usable][0]}"
        )
    return frozen(array)


def shape_error(name: str, given: tuple[int, ...], needed: object) -> ModelError:
    found = f"has shape {given}" if given else "is a bare number, shape (1, 1)"
    return ModelError(f"{name} {found}, but must have shape {needed}")


def as_shape(value: Any, name: str, *shape: int) -> Floats:
    """An array of just this shape. A lone number serves only where there is room for one."""
    array = as_array(value, name)
    if array.size == 1 == math.prod(shape) and array.ndim < len(shape):
        return array.reshape(shape)
    if array.shape != shape:
        raise shape_error(name, array.shape, shape)
    return array


def as_stack(value: Any, name: str, rows: int, columns: int) -> Floats:
    """A list of matrices, one a lag."""
    array = as_array(value, name)
    if array.size == 0 or (rows == columns == 1 and array.ndim <= 1):
        return array.reshape(-1, rows, columns)
    if array.ndim != 3 or array.shape[1:] != (rows, columns):
        raise shape_error(name, array.shape, f"(lags, {rows}, {columns}): one matrix a lag")
    return array


def side(value: Any, name: str, axis: int = -1) -> int:
    """The number of columns (or rows) of a matrix or a list of them; 1 for bare numbers."""
    array = as_array(value, name)
    length = array.shape[axis] if array.ndim >= 2 else 1
    check_size(length, name)
    return length


def check_size(states: int, name: str) -> None:
    if not 1 <= states <= MAX_STATES:
        raise ModelError(f"{name} needs {states} states; a model may have 1 to {MAX_STATES}")


def as_covariance(value: Any, name: str, size: int, *, definite: bool = False) -> Floats:
    matrix = as_shape(value, name, size, size)
    scaled, _ = correlation(matrix)
    skew = np.abs(scaled - scaled.T)
    if skew.max() > _ROUNDING:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise ModelError(
            f"{name} must be symmetric, but [{i}][{j}] is {matrix[i, j]:g} "
            f"and [{j}][{i}] is {matrix[j, i]:g}"
        )
    matrix = (matrix + matrix.T) / 2
    least = np.linalg.eigvalsh(scaled)[0]
    if least <= (1e-15 if definite else -_ROUNDING) or matrix[np.diag(matrix) == 0].any():
        raise ModelError(
            f"{name} must be positive {'definite' if definite else 'semidefinite'}, "
            f"but its least eigenvalue is {np.linalg.eigvalsh(matrix)[0]:.4g}"
        )
    return frozen(matrix)


def as_names(value: Any, name: str, count: int | None, prefix: str) -> tuple[str, ...]:
    """Distinct names, `count` of them if that is given. None numbers them after `prefix`."""
    if value is None:
        return (prefix,) if count in (1, None) else tuple(f"{prefix}{i + 1}" for i in range(count))
    names = (value,) if isinstance(value, str) else value
    if not isinstance(names, Sequence) or not all(isinstance(n, str) and n for n in names):
        raise ModelError(f"{name} must be a list of names, not {reprlib.repr(value)}")
    for repeated, times in Counter(names).most_common(1):
        if times > 1:
            raise ModelError(f"{name} has {repeated!r} more than once")
    if count is not None and len(names) != count:
        raise ModelError(f"{name} has {len(names)} names, but the matrices are for {count}")
    return tuple(names)


def counted_names(value: Any, name: str, fallback: int, prefix: str) -> tuple[str, ...]:
    """The given names, which then set a dimension; else `fallback` numbered ones."""
    names = as_names(value, name, fallback if value is None else None, prefix)
    if not 1 <= len(names) <= MAX_STATES:
        raise ModelError(f"{name} must have 1 to {MAX_STATES} names, not {len(names)}")
    return names


def as_seconds(value: Any, name: str) -> float:
    if not _is_number(value) or not 1e-9 <= value <= 1e15:
        raise ModelError(f"{name} must be a positive number of seconds, not {reprlib.repr(value)}")
    return float(value)


def suggestion(word: str, known: Collection[str]) -> str:
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"the choices are {', '.join(known)}"
