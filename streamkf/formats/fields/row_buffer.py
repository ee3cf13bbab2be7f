"""Rows of the same channels, gathered until they go out as one block."""

from typing import Any

import numpy as np

from streamkf.arrays import Floats
from streamkf.records import Readings, Stamp


class RowBuffer:
    def __init__(self) -> None:
        self.keys: list[str] = []
        self.times: list[float] = []
        self.stamps: list[Stamp] = []
        self.numbers: list[float] = []  # each row's channels, then its control inputs
        self.arrived: list[bool] = []
        self.lines: list[int] = []
        # The optional columns of `Readings`, each up to its last value.
        self.optional: dict[str, list[float]] = {}

    def note(self, column: str, value: float) -> None:
        """For the row that is added next."""
        if column not in self.optional:
            self.optional[column] = []
        values = self.optional[column]
        while len(values) < len(self.keys):
            values.append(np.nan)
        values.append(value)

    def block(self, channels: tuple[str, ...]) -> Readings:
        rows, width = len(self.keys), len(channels)
        numbers = np.fromiter(self.numbers, np.float64, len(self.numbers)).reshape(rows, -1)
        has_inputs = numbers.shape[1] > width
        sparse: dict[str, Any] = {name: _padded(own, rows) for name, own in self.optional.items()}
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


def _padded(values: list[float], rows: int) -> Floats:
    column = np.full(rows, np.nan)
    column[: len(values)] = np.fromiter(values, np.float64, len(values))
    return column
