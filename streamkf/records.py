"""Blocks of records, held by column: what formats give the engine, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from streamkf.arrays import Codes, Flags, Floats, Integers

DEFAULT_KEY = "default"
POSITION_CHANNELS = ("lat", "lon")
STATUSES = ("ok", "partial", "missing", "outlier", "reset", "warmup")
FLAGS = ("ok", "missing", "warmup", "suspect", "shift", "spike", "stuck", "range")
OK, MISSING, WARMUP, SUSPECT, SHIFT, SPIKE, STUCK, RANGE = range(len(FLAGS))

# A numeric time as it came, to be written back unchanged. None for a calendar time or no time.
Stamp = int | float | None


@dataclass(frozen=True, slots=True)
class _Block:
    keys: list[str]
    times: Floats  # seconds (since 1970 for a calendar time); NaN where there is none
    stamps: list[Stamp]

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, rows: slice | Sequence[int] | Integers) -> Self:
        """The block of just these rows."""

        def pick(column: Any) -> Any:
            if isinstance(column, np.ndarray):
                return np.ascontiguousarray(column[rows])
            if isinstance(column, list):
                return column[rows] if isinstance(rows, slice) else [column[i] for i in rows]
            return column

        return type(self)(*(pick(getattr(self, field.name)) for field in fields(self)))


@dataclass(frozen=True, slots=True)
class Readings(_Block):
    """Readings of the same channels in order of arrival. NaN is an absent number."""

    channels: tuple[str, ...]
    values: Floats  # (rows, channels)
    inputs: Floats | None = None  # (rows, control inputs)
    sigmas: Floats | None = None  # the reading's own standard deviation; metres for a position
    dilutions: Floats | None = None  # a factor on the model's noise, such as HDOP; sigmas win
    arrived: Flags | None = None  # True where the time is that of arrival, not the sensor's
    lines: Integers | None = None  # the line or record number in the source, for messages


def joined(blocks: Sequence[Readings]) -> Readings:
    """One block of all these rows, with every channel that any of them has."""
    channels = tuple(dict.fromkeys(name for block in blocks for name in block.channels))
    values, row = np.full((sum(map(len, blocks)), len(channels)), np.nan), 0
    for block in blocks:
        values[row : row + len(block), list(map(channels.index, block.channels))] = block.values
        row += len(block)

    def optional(name: str) -> Floats | None:
        parts = [getattr(block, name) for block in blocks]
        if all(part is None for part in parts):
            return None
        blanks = (np.full(len(block), np.nan) for block in blocks)
        pairs = zip(parts, blanks, strict=True)
        return np.concatenate([blank if part is None else part for part, blank in pairs])

    return Readings(
        [key for block in blocks for key in block.keys],
        np.concatenate([block.times for block in blocks]),
        [stamp for block in blocks for stamp in block.stamps],
        *(channels, values, optional("inputs"), optional("sigmas"), optional("dilutions")),
    )


@dataclass(frozen=True, slots=True)
class Layout:
    """The field names under `reading`, under `estimate` and `forecast`, and under the `std`s."""

    channels: tuple[str, ...]
    estimates: tuple[str, ...]
    stds: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Estimates(_Block):
    """One output record a row. NaN is an absent number, to be written as null."""

    layout: Layout
    seq: Integers
    status: Codes  # indexes STATUSES
    reading: Floats  # (rows, layout.channels)
    estimate: Floats  # (rows, layout.estimates)
    std: Floats  # (rows, layout.stds)
    forecast: Floats  # (rows, layout.estimates)
    forecast_std: Floats  # (rows, layout.stds)
    nis: Floats
