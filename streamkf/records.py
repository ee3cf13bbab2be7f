"""Blocks of records, held by column: what formats give the engine, and what it gives back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from enum import Enum, auto
from functools import cache
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from streamkf.arrays import Codes, Flags, Floats, Integers

DEFAULT_KEY = "default"
POSITION_CHANNELS = ("lat", "lon")
RANGE_ERROR = 2.5  # metres: the std on each axis of an ordinary receiver's fix, at an HDOP of 1
STATUSES = ("ok", "partial", "missing", "outlier", "reset", "warmup")
FLAGS = ("ok", "missing", "warmup", "suspect", "shift", "spike", "stuck", "range")
OK, MISSING, WARMUP, SUSPECT, SHIFT, SPIKE, STUCK, RANGE = range(len(FLAGS))
FAULTS = (SPIKE, STUCK, RANGE)  # the flags of readings that came, and were not used

# A numeric time as it came, to be written back unchanged. None for a calendar time or no time.
Stamp = int | float | None
_Key = TypeVar("_Key")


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

    def by_key(self) -> list[Self]:
        """A block for each key, in the order in which they first come."""
        order, ranges = rows_by_key(self.keys)
        return [self if b - a == len(self) else self.take(order[a:b]) for _, a, b in ranges]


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
    elevations: Floats | None = None  # of a position, in metres. These two are only passed on
    segments: Floats | None = None  # the number of its track segment
    speeds: Floats | None = None  # as its receiver states it, in m/s
    courses: Floats | None = None  # in degrees from true north
    sigma_hints: Floats | None = None  # in place of `sigmas` and `dilutions` if there is no model
    predictors: list[Any] | None = None  # what the join stage knew of other sensors at each row


# The columns that only a position has, in the order in which they are stored.
FIX_COLUMNS = ("elevations", "segments", "speeds", "courses", "sigma_hints")


def joined(blocks: Sequence[Readings]) -> Readings:
    """One block of all these rows, with every channel that any of them has."""
    channels = tuple(dict.fromkeys(name for block in blocks for name in block.channels))
    values, row = np.full((sum(map(len, blocks)), len(channels)), np.nan), 0
    for block in blocks:
        values[row : row + len(block), list(map(channels.index, block.channels))] = block.values
        row += len(block)

    def optional(name: str) -> Any:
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
        lines=optional("lines"),
        **{name: optional(name) for name in FIX_COLUMNS},
    )


def rows_by_key(keys: list[_Key]) -> tuple[Integers, Iterator[tuple[_Key, int, int]]]:
    """An order of the rows that brings each key's together, and each key's range in it."""
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    owners = np.fromiter(map(numbers.__getitem__, keys), np.int64, len(keys))
    ends = np.bincount(owners).cumsum().tolist()
    return np.argsort(owners, kind="stable"), zip(numbers, [0, *ends], ends, strict=False)


class Kind(Enum):
    TEXT = auto()
    COUNT = auto()
    TIME = auto()
    LABEL = auto()  # one of a few words, held as its index
    NUMBER = auto()


class Field(NamedTuple):
    """One field of the output record."""

    name: str
    kind: Kind
    members: str | None = None  # the attribute of `Layout` that names its entries, if it has any
    labels: tuple[str, ...] = ()
    option: str | None = None  # the attribute of `Layout` that says whether a record has it
    within: str | None = None  # the field that lists this one's entries after its own
    sparse: bool = False  # whether an entry with no value is left out, where a format allows

    @property
    def written_as(self) -> str:
        return self.within or self.name


# In the order in which they are written. Every writer and reader of records goes by this.
FIELDS = (
    Field("key", Kind.TEXT),
    Field("seq", Kind.COUNT),
    Field("time", Kind.TIME),
    Field("status", Kind.LABEL, labels=STATUSES),
    Field("reading", Kind.NUMBER, "channels"),
    Field("estimate", Kind.NUMBER, "estimates"),
    Field("std", Kind.NUMBER, "stds"),
    Field("forecast", Kind.NUMBER, "estimates"),
    Field("forecast_std", Kind.NUMBER, "stds"),
    Field("nis", Kind.NUMBER),
    Field("flags", Kind.LABEL, "channels", FLAGS, "flags"),
    Field("forecast_time", Kind.TIME, option="interval"),
    Field("forecast_low", Kind.NUMBER, "channels", option="interval"),
    Field("forecast_high", Kind.NUMBER, "channels", option="interval"),
    Field("distance", Kind.NUMBER, option="distance"),
    Field("rate", Kind.NUMBER, "rates", option="rates", within="estimate"),
    Field("rate_std", Kind.NUMBER, "rates", option="rates", within="std"),
    Field("alerts", Kind.NUMBER, "alerts", option="alerts", sparse=True),
)
# Go with a position from its reading to its estimate, for a track file. They are in no record.
TRACK_FIELDS = (Field("elevations", Kind.NUMBER), Field("segments", Kind.NUMBER))
DTYPES = {Kind.COUNT: np.int64, Kind.LABEL: np.uint8}  # all else that is no text is a double

Columns = dict[str, Any]  # an array for each of some fields, by name


class Layout(NamedTuple):
    """Which fields a record has, and the names of their entries."""

    channels: tuple[str, ...]
    estimates: tuple[str, ...]
    stds: tuple[str, ...]
    flags: bool = False
    interval: bool = False
    distance: bool = False
    rates: tuple[str, ...] = ()
    alerts: tuple[str, ...] = ()  # the rules, as they were written

    @property
    def fields(self) -> tuple[Field, ...]:
        return _fields(
            self.flags, self.interval, self.distance, bool(self.rates), bool(self.alerts)
        )

    @property
    def passed_on(self) -> tuple[Field, ...]:
        return TRACK_FIELDS if self.channels == POSITION_CHANNELS else ()

    def members(self, field: Field) -> tuple[str, ...]:
        names: tuple[str, ...] = getattr(self, field.members) if field.members else ()
        return names

    def width(self, field: Field) -> int:
        return len(self.members(field)) if field.members else 1


@cache
def _fields(*options: bool) -> tuple[Field, ...]:
    wanted = dict(zip(Layout._field_defaults, options, strict=True))
    return tuple(field for field in FIELDS if field.option is None or wanted[field.option])


@dataclass(frozen=True, slots=True)
class Estimates(_Block):
    """One output record a row, with a column for each of its layout's fields. A field with members
    has the shape (rows, members). NaN is an absent number, to be written as null."""

    layout: Layout
    seq: Integers
    status: Codes
    reading: Floats
    estimate: Floats
    std: Floats
    forecast: Floats
    forecast_std: Floats
    nis: Floats
    flags: Codes | None = None
    forecast_time: Floats | None = None
    forecast_low: Floats | None = None
    forecast_high: Floats | None = None
    distance: Floats | None = None
    rate: Floats | None = None
    rate_std: Floats | None = None
    alerts: Floats | None = None
    elevations: Floats | None = None
    segments: Floats | None = None

    def column(self, field: Field) -> Any:
        return getattr(self, _ATTRIBUTES.get(field.name, field.name))

    @classmethod
    def of(cls, layout: Layout, keys: list[str], stamps: list[Stamp], columns: Columns) -> Self:
        later: Any = map(columns.get, _AFTER_LAYOUT)
        return cls(keys, columns["time"], stamps, layout, *later)

    @classmethod
    def joined(cls, blocks: Sequence[Self]) -> Self:
        """Blocks of one layout, end to end."""
        if len(blocks) == 1:
            return blocks[0]
        layout = blocks[0].layout
        return cls.of(
            layout,
            [key for block in blocks for key in block.keys],
            [stamp for block in blocks for stamp in block.stamps],
            {
                f.name: np.concatenate([block.column(f) for block in blocks])
                for f in layout.fields[1:]
            },
        )


_ATTRIBUTES = {"key": "keys", "time": "times"}  # as a block of readings has them
_AFTER_LAYOUT = [field.name for field in fields(Estimates)[4:]]
_STATUS_FLAGS = np.array([{"outlier": SPIKE, "reset": SHIFT}.get(name, OK) for name in STATUSES])
_USED: Flags = ~np.isin(range(len(FLAGS)), (MISSING, *FAULTS))


def flags_of(status: Codes, reading: Floats) -> Codes:
    """For a filter that judges a reading as a whole: each channel present has the row's verdict."""
    return np.where(np.isnan(reading), MISSING, _STATUS_FLAGS[status, None]).astype(np.uint8)


def is_used(flags: Codes) -> Flags:
    return _USED[flags]


def as_table(columns: Columns, order: Sequence[Field]) -> Floats:
    """These fields side by side, as numbers."""
    return np.column_stack([columns[field.name] for field in order]).astype(np.float64, copy=False)


def from_table(table: Floats, order: Sequence[Field], layout: Layout) -> Columns:
    columns, start = {}, 0
    for field in order:
        stop = start + layout.width(field)
        part = table[:, start:stop] if field.members else table[:, start]
        columns[field.name], start = part.astype(DTYPES.get(field.kind, np.float64)), stop
    return columns
