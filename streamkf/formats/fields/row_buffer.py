"""Rows of the same channels, gathered until they go out as one block."""

import numpy as np

from streamkf.arrays import Floats
from streamkf.records import Readings, Stamp


class RowBuffer:
    __slots__ = ("arrived", "dilutions", "keys", "lines", "numbers", "sigmas", "stamps", "times")

    def __init__(self) -> None:
        self.keys: list[str] = []
        self.times: list[float] = []
        self.stamps: list[Stamp] = []
        self.numbers: list[float] = []  # each row's channels, then its control inputs
        self.arrived: list[bool] = []
        self.lines: list[int] = []
        self.sigmas: dict[int, float] = {}  # by row
        self.dilutions: dict[int, float] = {}

    def block(self, channels: tuple[str, ...]) -> Readings:
        rows, width = len(self.keys), len(channels)
        numbers = np.fromiter(self.numbers, np.float64, len(self.numbers)).reshape(rows, -1)
        has_inputs = numbers.shape[1] > width
        return Readings(
            self.keys,
            np.fromiter(self.times, np.float64, rows),
            self.stamps,
            channels,
            numbers[:, :width].copy() if has_inputs else numbers,
            numbers[:, width:].copy() if has_inputs else None,
            _spread(self.sigmas, rows),
            _spread(self.dilutions, rows),
            np.array(self.arrived) if True in self.arrived else None,
            np.fromiter(self.lines, np.int64, rows),
        )


def _spread(by_row: dict[int, float], rows: int) -> Floats | None:
    if not by_row:
        return None
    column = np.full(rows, np.nan)
    column[list(by_row)] = list(by_row.values())
    return column
