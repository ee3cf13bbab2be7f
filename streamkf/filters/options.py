"""The options that filters share, from the forms that people give. Imports nothing heavy."""

import math
import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, TypeVar

from streamkf.errors import UsageError

NONLINEAR_METHODS = ("ekf", "ukf")
METHODS = ("ud", "sqrt", "standard", "window", *NONLINEAR_METHODS)
MAX_HORIZON = 1_000_000  # steps
LONGEST_DURATION = timedelta(days=36_500)
DEFAULT_INTERVAL = 0.95
DEFAULT_ALERT_PROBABILITY = 0.5
WIDEST_ARC = 359.0  # degrees, of an angle's interval: at 360 its ends would meet
_UNITS = {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}
_DURATION = re.compile(rf"(\d+\.?\d*|\.\d+) ?({'|'.join(_UNITS)})", re.ASCII)

_Value = TypeVar("_Value")
Horizon = int | timedelta
# An option's values, each with the field that it is for, or with None if it is for all.
ByField = tuple[tuple[str | None, _Value], ...]


def steps_and_seconds(horizon: Horizon) -> tuple[float, float]:
    """One of the two is zero."""
    return (0, horizon.total_seconds()) if isinstance(horizon, timedelta) else (horizon, 0)


def as_horizon(given: Any) -> Horizon:
    """
    >>> as_horizon("24"), as_horizon("1.5h").total_seconds()
    (24, 5400.0)
    """
    horizon = given
    if isinstance(given, str):
        if (duration := _duration(given)) is not None:
            horizon = duration
        elif re.fullmatch(r"\s*[+-]?\d[\d_]{0,20}\s*", given) and not given.strip().endswith("_"):
            horizon = int(given.replace("_", ""))
    if isinstance(horizon, Integral) and 1 <= int(horizon) <= MAX_HORIZON:
        return int(horizon)
    if isinstance(horizon, timedelta) and timedelta() < horizon <= LONGEST_DURATION:
        return horizon
    shown = horizon if isinstance(horizon, Integral) else given
    raise UsageError(
        f"the horizon is 1 to {MAX_HORIZON} steps, or a time such as 90s, 15min, 6h or 2d, "
        f"not {shown!r}"
    )


def as_rate(given: Any) -> timedelta | None:
    if given is None:
        return None
    duration = _duration(given) if isinstance(given, str) else given
    if isinstance(duration, timedelta) and timedelta() < duration <= LONGEST_DURATION:
        return duration
    raise UsageError(
        f"--rate takes a time such as 90s, 15min, 6h or 2d, as in --rate 1h, not {given!r}"
    )


def _duration(text: str) -> timedelta | None:
    if not (found := _DURATION.fullmatch(text.strip())):
        return None
    seconds = float(found[1]) * _UNITS[found[2]]
    return timedelta(seconds=min(seconds, 2 * LONGEST_DURATION.total_seconds()))


def said_duration(seconds: float) -> str:
    """
    >>> said_duration(1), said_duration(90), said_duration(21600), said_duration(4e5)
    ('1 s', '90 s', '6 h', '4.6 d')
    """
    unit = max(
        (u for u, size in _UNITS.items() if seconds >= (size if u == "s" else 2 * size)),
        key=_UNITS.__getitem__,
        default="s",
    )
    return f"{round(seconds / _UNITS[unit], 1):g} {unit}"


def check_method(method: str) -> None:
    if method not in METHODS:
        raise UsageError(f"unknown method {method!r}; use one of {', '.join(METHODS)}")


def check_steps(steps: Any) -> None:
    if not isinstance(steps, Integral) or not 1 <= int(steps) <= MAX_HORIZON:
        raise UsageError(f"a forecast has 1 to {MAX_HORIZON} steps, not {steps!r}")


def check_gate(probability: Any) -> None:
    if not isinstance(probability, float | int) or not 0.5 <= probability < 1:
        raise UsageError(
            f"the gate is the share of readings to keep, from 0.5 to below 1 (0.999, say), "
            f"not {probability!r}"
        )


@lru_cache(16)
def normal_bound(probability: float) -> float:
    """The standard deviations either side of a normal's mean that hold this probability."""
    from statistics import NormalDist  # most runs with a model never need it

    return -NormalDist().inv_cdf((1 - probability) / 2)


def as_probability(given: Any) -> float:
    if not isinstance(given, Real) or not 0.01 <= float(given) <= 0.9999:
        raise UsageError(
            f"the interval is a probability from 0.01 to 0.9999, such as 0.95, not {given!r}"
        )
    return float(given)


def for_fields(given: Any) -> list[tuple[str | None, Any]]:
    """From a mapping, from texts that may begin `FIELD=`, or from one value for all fields."""
    if given is None or isinstance(given, Mapping):
        return list((given or {}).items())
    texts = [given] if isinstance(given, str) else given
    if not (isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts)):
        return [(None, given)]
    return [(name or None, value) for name, _, value in (text.rpartition("=") for text in texts)]


def value_for(field: str, option: ByField[_Value], default: _Value) -> _Value:
    """A value for this field wins over one for all."""
    values = dict(option)
    return values.get(field, values.get(None, default))


def as_amounts(given: Any, flag: str, example: str) -> ByField[float]:
    """
    >>> as_amounts(["2", "level=0.5"], "--noise", "0.1")
    ((None, 2.0), ('level', 0.5))
    """
    found = []
    for field, value in for_fields(given):
        if not 0 <= (amount := _number(value)) <= 1e100:
            raise UsageError(
                f"{flag} takes a number that is 0 or more, as in {flag} {example} or "
                f"{flag} level={example}, not {value!r}"
            )
        found.append((field, amount))
    return tuple(found)


def as_ranges(given: Any) -> ByField[tuple[float, float]]:
    """
    >>> as_ranges("rain=0:") == as_ranges({"rain": (0, None)}) == (("rain", (0, math.inf)),)
    True
    """
    found = []
    for field, value in for_fields(given):
        ends = value.split(":") if isinstance(value, str) else value
        ends = list(ends) if isinstance(ends, Iterable) else []
        low = high = math.nan
        if len(ends) == 2:
            low, high = (
                open_end if end is None or str(end).strip() == "" else _number(end)
                for end, open_end in zip(ends, (-math.inf, math.inf), strict=True)
            )
        if not low < high:
            raise UsageError(
                "--range takes the lowest and the highest possible reading, as in --range 0:100, "
                f"or --range rain=0: with one end open; not {value!r}"
            )
        found.append((field, (low, high)))
    return tuple(found)


def as_future_inputs(given: Any) -> ByField[tuple[float | str, ...]]:
    """From the flag's texts, or from a mapping of each input to a value or a list of them.

    >>> as_future_inputs(["rain=tomorrow,0"]) == as_future_inputs({"rain": ["tomorrow", 0]})
    True
    """
    found = []
    for name, steps in for_fields(given):
        items = steps.split(",") if isinstance(steps, str) else steps
        items = list(items) if isinstance(items, Iterable) else [items]
        found.append((name, tuple(map(_number_or_field, items or [""]))))
    return tuple(found)


def _number(item: Any) -> float:
    try:
        return float(item)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _number_or_field(item: Any) -> float | str:
    try:
        if math.isfinite(number := float(item)):
            return number
    except (TypeError, ValueError):
        if isinstance(item, str) and item.strip():
            return item.strip()
    raise UsageError(f"--future-input takes finite numbers and fields, not {item!r}")
