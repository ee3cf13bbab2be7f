"""How an input was read, and what about the result should worry its user."""

import logging
from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from streamkf.errors import is_much
from streamkf.formats.options import Selection
from streamkf.formats.problems import listed, shown
from streamkf.records import Readings

_log = logging.getLogger("streamkf")
_MOST_DECISIONS = 20
_LARGE = 2000  # bytes, for one record


class Decision(NamedTuple):
    """What the fields of one shape of record are used for."""

    time: str | None  # in words
    time_fields: tuple[str, ...]
    only_days: bool
    keys: tuple[str, ...]
    channels: tuple[str, ...]
    left_out: Mapping[str, str]  # with the reasons
    other_times: Mapping[str, str]  # fields that change and look like a "moment", "date" or "clock"
    unreadable: Mapping[str, str]  # fields that look like measurements, each with one of its cells


class ReadingReport:
    def __init__(self, selection: Selection | None = None) -> None:
        self._selection = selection or Selection()
        self.format: list[str] = []  # its name, and then what was found of its layout
        self.decisions: dict[Hashable, Decision] = {}
        self.rows = self.bad = 0
        self._first_bad = ""
        self._has_values: dict[str, bool] = {}
        self._warned: set[str] = set()

    def wants(self, shape: Hashable, channels: tuple[str, ...]) -> bool:
        return len(self.decisions) < _MOST_DECISIONS and (shape, channels) not in self.decisions

    def decided(self, shape: Hashable, decision: Decision) -> None:
        self.decisions[shape, decision.channels] = decision
        times = decision.other_times
        finer = [name for name, kind in times.items() if kind != "date" or not decision.time]
        if finer and (decision.only_days or not decision.time) and not self._selection.time:
            fields = [*decision.time_fields * (times[finer[0]] == "clock"), finer[0]]
            flags = " ".join(f"--time {shown(name, 100)}" for name in fields)
            self._warn_once(finer[0], f"looks like a time, but is not used; give {flags}")
        for name, cell in decision.unreadable.items():
            self._warn_once(name, f"is left out, since {shown(cell)} is not one number")

    def _warn_once(self, field: str, fault: str) -> None:
        if field not in self._warned:
            self._warned.add(field)
            _log.warning("%s %s", shown(field), fault)

    def rejected(self, reason: str) -> None:
        self.bad, self._first_bad = self.bad + 1, self._first_bad or reason

    def count(self, block: Readings) -> None:
        self.rows += len(block)
        if not all(map(self._has_values.get, block.channels)) and len(self._has_values) < 10_000:
            present = map(bool, np.isfinite(block.values).sum(axis=0))
            for name, has_values in zip(block.channels, present, strict=True):
                self._has_values[name] = has_values or self._has_values.get(name, False)

    def warnings(self, name: str, size: int) -> Iterator[str]:
        """Of an input of `size` bytes that has been read to its end."""
        total, selection = self.rows + self.bad, self._selection
        if self.rows and is_much(self.bad, total):
            yield (
                f"{self.bad:,} of the {total:,} records of {name} could not be read; "
                f"the first: {self._first_bad}{self._other_time()}"
            )
        if (
            self.rows == 1
            and not self.bad
            and size > _LARGE
            and self.format[0] in ("json", "jsonl", "xml", "msgpack")
        ):
            advice = "; if it holds a list of readings, --time names their time field"
            yield f"{name} has {size:,} bytes, but gave one record{advice * (not selection.time)}"
        if empty := [channel for channel, has_values in self._has_values.items() if not has_values]:
            yield f"{name} has no value at all for {listed(empty)}{self._why_empty(empty)}"

    def _other_time(self) -> str:
        others = [name for own in self.decisions.values() for name in own.other_times]
        if others and " is not a time" in self._first_bad and not self._selection.time:
            return f"; --time {shown(others[0], 100)} takes another field"
        return ""

    def _why_empty(self, empty: list[str]) -> str:
        if len(empty) < len(self._has_values) and not self._selection.wanted:
            return "; --channel picks the others alone"
        return ""
