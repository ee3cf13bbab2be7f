"""Holds each record back until `lag` more readings have revised its estimate."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamkf.filters.estimator import Estimator, Plain
from streamkf.records import (
    FIELDS,
    TRACK_FIELDS,
    Columns,
    Layout,
    Stamp,
    as_table,
    flags_of,
    from_table,
)
from streamkf.stream.key_state import KeyState
from streamkf.stream.reorder import HeldReading

_Held = tuple[Stamp, list[float]]  # a record's stamp, and its fields that are not late


class LagStage:
    def __init__(self, estimator: Estimator[Any], layout: Layout) -> None:
        self._estimator, self._layout = estimator, layout
        self._fields = [f for f in self._layout.fields[1:] if f.name not in estimator.late]
        self._fields += self._layout.passed_on
        self._width = sum(map(self._layout.width, self._fields))

    def exchange(
        self, states: list[KeyState], stamps: list[Stamp], columns: Columns
    ) -> tuple[list[str], list[Stamp], Columns]:
        """Take in these records, and give out those that they complete."""
        rows, due = [], []
        fresh = zip(stamps, as_table(columns, self._fields).tolist(), strict=True)
        for row, record in enumerate(fresh):
            held = states[row].held
            held.append(record)
            if len(held) > self._estimator.lag:
                rows.append(row)
                due.append(held.popleft())
        late = {name: columns[name][rows] for name in self._estimator.late}
        return [states[row].key for row in rows], *self._records(due, late)

    def drain(self, state: KeyState) -> tuple[list[str], list[Stamp], Columns]:
        due, state.held = list(state.held), deque()
        late = self._estimator.drain(state.filter, len(due))
        return [state.key] * len(due), *self._records(due, late)

    def _records(self, due: list[_Held], late: Columns) -> tuple[list[Stamp], Columns]:
        table = np.reshape([numbers for _, numbers in due], (len(due), self._width))
        return [stamp for stamp, _ in due], from_table(table, self._fields, self._layout) | late

    def dump(self, state: KeyState) -> Plain:
        asked = self._layout.rates, self._layout.alerts
        return [field.name for field in self._fields], list(state.held), *(asked * any(asked))

    def load(
        self,
        state: KeyState,
        names: list[str],
        held: list[_Held],
        rates: Sequence[str] = (),
        alerts: Sequence[str] = (),
    ) -> None:
        """The run that held them may have had other fields, and other rules."""
        before = self._layout._replace(rates=tuple(rates), alerts=tuple(alerts))
        if held and (before, names) != (self._layout, [field.name for field in self._fields]):
            numbers = _rearranged([row for _, row in held], names, before, self._layout)
            table = as_table(numbers, self._fields).tolist()
            held = [(stamp, row) for (stamp, _), row in zip(held, table, strict=True)]
        state.held = deque(held)


def readings_held(state: KeyState, names: list[str], held: list[_Held]) -> list[HeldReading]:
    """The readings in the records that `dump` gave. Each has its `seq` already, so it passes for
    timed by arrival, which the clock never drops."""
    time, first = names.index("time"), names.index("reading")  # the fields before are one wide
    key, channels = state.key, state.channels
    values = slice(first, first + len(channels))
    return [
        HeldReading(row[time], 0, key, stamp, channels, row[values], None, None, None, True)
        for stamp, row in held
    ]


def _rearranged(
    rows: list[list[float]], names: list[str], before: Layout, layout: Layout
) -> Columns:
    by_name = {field.name: field for field in (*FIELDS, *TRACK_FIELDS)}
    columns = from_table(np.array(rows), [by_name[name] for name in names], before)
    for field in before.fields:
        if before.members(field) != layout.members(field):
            del columns[field.name]
    blank: Columns = {
        f.name: np.full((len(rows), layout.width(f)), np.nan)
        for f in (*layout.fields, *layout.passed_on)
    }
    if "status" in columns:  # or both are late, and not held
        blank["flags"] = flags_of(columns["status"], columns["reading"])
    return blank | columns
