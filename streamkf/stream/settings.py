"""How a stream is to be filtered. Imports nothing heavy."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from streamkf.errors import UsageError

MAX_LAG = 10_000


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: str = "ud"
    gate: float | None = None  # None: off with a model, on without. 0: off.
    on_divergence: str = "fallback"
    horizon: int = 1
    lag: int = 0
    reorder: float = 0.0  # seconds
    stale_after: float | None = None  # seconds; by default ten of the key's usual pauses
    max_keys: int = 100_000
    evict_after: float | None = None  # seconds
    angles: tuple[str, ...] = ()
    # An input's name, or None for all; and its number or field for each step after this one.
    future_inputs: tuple[tuple[str | None, tuple[float | str, ...]], ...] = ()
    live: bool = False  # whether time passes between readings

    def __post_init__(self) -> None:
        if not isinstance(self.lag, int) or not 0 <= self.lag <= MAX_LAG:
            raise UsageError(f"the lag is 0 to {MAX_LAG} readings, not {self.lag!r}")
        if self.lag and self.method == "window":
            raise UsageError("the window method cannot smooth; use a lag with the default method")
        if not 0 <= self.reorder < math.inf:
            raise UsageError(f"the reorder window is 0 or more seconds, not {self.reorder!r}")
        if self.max_keys < 1:
            raise UsageError(f"the limit on keys must be at least 1, not {self.max_keys!r}")
        for name, seconds in (("stale", self.stale_after), ("eviction", self.evict_after)):
            if seconds is not None and not seconds > 0:
                raise UsageError(f"the {name} time must be above 0 seconds, not {seconds!r}")

    @property
    def future_fields(self) -> tuple[str, ...]:
        """They are read with the control inputs, and after them."""
        given = (step for _, steps in self.future_inputs for step in steps)
        return tuple(dict.fromkeys(step for step in given if isinstance(step, str)))

    def gate_or(self, default: float | None) -> float | None:
        return default if self.gate is None else self.gate or None


def as_future_inputs(given: Any) -> tuple[tuple[str | None, tuple[float | str, ...]], ...]:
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


def for_fields(given: Any) -> list[tuple[str | None, Any]]:
    """An option's values, each with the field that it is for, or None if it is for all."""
    if given is None or isinstance(given, Mapping):
        return list((given or {}).items())
    texts = [given] if isinstance(given, str) else given
    if not (isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts)):
        return [(None, given)]
    return [(name or None, value) for name, _, value in (text.rpartition("=") for text in texts)]


def _number_or_field(item: Any) -> float | str:
    try:
        if math.isfinite(number := float(item)):
            return number
    except (TypeError, ValueError):
        if isinstance(item, str) and item.strip():
            return item.strip()
    raise UsageError(f"--future-input takes finite numbers and fields, not {item!r}")
