"""What every writer of estimates does, and the parts of the output record."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import orjson

from streamkf.arrays import Floats
from streamkf.formats.output.render_rows import time_array
from streamkf.records import Estimates, Field, Kind, Layout, Stamp


class Encoder:
    """Estimates as the bytes of one stream, or as a message each."""

    may_hold = 64 << 20  # bytes that a format which sorts its records may keep back for `close`

    def encode(self, block: Estimates) -> bytes:
        """By default, each message on a line."""
        return b"".join(line + b"\n" for _, line in self.messages(block))

    def messages(self, block: Estimates) -> list[tuple[str, bytes]]:
        """The key and the payload of each row. A payload can be read on its own."""
        raise NotImplementedError

    def close(self) -> bytes:
        """What ends the stream."""
        return b""

    def state(self) -> Any:
        """Plain values from which `resume` carries on the same stream."""
        return None

    def resume(self, state: Any) -> None:
        """Carry on a stream that another encoder began."""


class Memo(dict[Any, Any]):
    """Remembers what a function made of each key or layout."""

    def __init__(self, make: Callable[[Any], Any], most: int = 200_000) -> None:
        self._make, self._most = make, most

    def __missing__(self, key: Any) -> Any:
        if len(self) >= self._most:
            self.clear()
        made = self[key] = self._make(key)
        return made


def entries(layout: Layout) -> list[tuple[Field, str | None]]:
    """Each value of a record: its field, and its name there if the field has members."""
    return [(field, name) for field in layout.fields for name in layout.members(field) or [None]]


def entry_column(block: Estimates, field: Field, member: str | None) -> Any:
    """One of the `entries`, for every row."""
    column = block.column(field)
    return column if member is None else column[:, block.layout.members(field).index(member)]


def nested_entries(layout: Layout) -> dict[str, list[tuple[Field, str | None]]]:
    """The same, under the name that each is written within."""
    nested: dict[str, list[tuple[Field, str | None]]] = {}
    for field, name in entries(layout):
        nested.setdefault(field.written_as, []).append((field, name))
    return nested


def stamps_of(block: Estimates, field: Field) -> list[Stamp]:
    """A later time is written as the record's own came: as a number in the same unit, or a date."""
    if field.name == "time" or block.stamps.count(None) == len(block):
        return block.stamps
    stamps = np.array(block.stamps, np.float64)
    per_second = np.divide(stamps, block.times, out=np.ones(len(block)), where=block.times != 0)
    ahead = (block.column(field) - block.times).round(6) * per_second.round()
    return [
        None
        if stamp is None or more != more
        else stamp + (round(more) if type(stamp) is int else more)
        for stamp, more in zip(block.stamps, ahead.tolist(), strict=True)
    ]


def json_text(value: Any) -> bytes:
    """For text that is kept: what orjson returns holds on to kilobytes, however short it is."""
    return bytes(memoryview(orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)))


def json_array(numbers: Any) -> bytes:
    """The shortest text that reads back exactly, with null for NaN and the infinities."""
    return orjson.dumps(numbers.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)


def times_as_json(times: Floats, stamps: list[Stamp], *, quoted: bool = True) -> bytes:
    return time_array(times, orjson.dumps(stamps, option=orjson.OPT_SERIALIZE_NUMPY), quoted)


def time_column(times: Floats, stamps: list[Stamp]) -> list[Any]:
    """Times as they are written: RFC 3339, the number as it came, or None.

    >>> time_column(np.array([0.5, 60.0, np.nan]), [None, 60, None])
    ['1970-01-01T00:00:00.500Z', 60, None]
    """
    column: list[Any] = orjson.loads(times_as_json(times, stamps))
    return column


def plain_values(numbers: Any) -> list[Any]:
    """An array as lists, with None for what is not finite."""
    values: list[Any] = orjson.loads(
        orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY)
    )
    return values


def plain_column(block: Estimates, field: Field) -> list[Any]:
    """A field of every row, as JSON would hold it."""
    column = block.column(field)
    if field.kind is Kind.TIME:
        return time_column(column, stamps_of(block, field))
    if field.kind is Kind.TEXT:
        return list(column)
    values = np.array(field.labels)[column].tolist() if field.labels else plain_values(column)
    if not field.members:
        return values
    pairs = (zip(block.layout.members(field), row, strict=True) for row in values)
    if field.sparse:
        return [{name: value for name, value in row if value is not None} for row in pairs]
    return list(map(dict, pairs))


def as_records(block: Estimates) -> Iterator[dict[str, Any]]:
    columns: dict[str, list[Any]] = {}
    for field in block.layout.fields:
        column = plain_column(block, field)
        if field.within:
            column = [own | more for own, more in zip(columns[field.within], column, strict=True)]
        columns[field.written_as] = column
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
