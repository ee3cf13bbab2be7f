"""Rows of the same channels, gathered until they go out as one block."""

from typing import Any

import numpy as np

from streamkf.arrays import Floats
from streamkf.records import Readings, Stamp


class RowBuffer:
    __slots__ = ("arrived", "by_row", "keys", "lines", "numbers", "stamps", "times")

    def __init__(self) -> None:
        self.keys: list[str] = []
        self.times: list[float] = []
        self.stamps: list[Stamp] = []
        self.numbers: list[float] = []  # each row's channels, then its control inputs
        self.arrived: list[bool] = []
        self.lines: list[int] = []
        self.by_row: dict[str, dict[int, float]] = {}  # columns of `Readings` that few rows have

    def note(self, column: str, value: float) -> None:
        """For the row that is added next."""
        self.by_row.setdefault(column, {})[len(self.keys)] = value

    def block(self, channels: tuple[str, ...]) -> Readings:
        rows, width = len(self.keys), len(channels)
        numbers = np.fromiter(self.numbers, np.float64, len(self.numbers)).reshape(rows, -1)
        has_inputs = numbers.shape[1] > width
        sparse: dict[str, Any] = {name: _spread(own, rows) for name, own in self.by_row.items()}
        return Readings(
            self.keys,
            np.fromiter(self.times, np.float64, rows),
            self.stamps,
            channels,
            numbers[:, :width].copy() if has_inputs else numbers,
            numbers[:, width:].copy() if has_inputs else None,
            arrived=np.array(self.arrived) if True in self.arrived else None,
            lines=np.fromiter(self.lines, np.int64, rows),
            **sparse,
        )


def _spread(by_row: dict[int, float], rows: int) -> Floats:
    column = np.full(rows, np.nan)
    column[list(by_row)] = list(by_row.values())
    return column
