"""Nested values: spreading one into named cells, and finding the many readings inside one."""

from collections.abc import Iterator
from typing import Any

from streamkf.formats.limits import MAX_FIELDS, MAX_NESTING, TOO_DEEP
from streamkf.formats.problems import BadRecord
from streamkf.formats.text.names import word_set

_MAX_PATH = 1000
_LISTS = word_set(
    "data readings records values results items rows samples measurements observations "
    "predictions features feeds metrics points locations messages events series batch"
)
_TIMES = ("time", "times", "timestamp", "timestamps", "t", "ts", "date")


def spread(value: Any) -> tuple[tuple[str, ...], list[Any]]:
    """The path and the content of each single value.

    >>> spread({"a": {"PM2.5": 7}, "b": [1, 2]})
    (('a.PM2.5', 'b.0', 'b.1'), [7, 1, 2])
    """
    names: list[str] = []
    cells: list[Any] = []
    _spread(value, "", 1, names, cells)
    return tuple(names), cells


def _spread(value: Any, path: str, depth: int, names: list[str], cells: list[Any]) -> None:
    if depth > MAX_NESTING:
        raise BadRecord(TOO_DEEP)
    if len(names) + len(value) > MAX_FIELDS:
        raise BadRecord(f"has more than {MAX_FIELDS} fields")
    for name, member in value.items() if type(value) is dict else enumerate(value):
        name = f"{path}{name}"
        if len(name) > _MAX_PATH:
            raise BadRecord(f"has a field whose name is longer than {_MAX_PATH} characters")
        if type(member) is dict or type(member) is list:
            _spread(member, name + ".", depth + 1, names, cells)
        else:
            names.append(name if name.isascii() else name.encode(errors="replace").decode())
            cells.append(member)


def shape_of(value: Any) -> object:
    """A record's shape, as `FixedSchemaParser` takes it."""
    if type(value) is dict:
        return tuple((name, shape_of(member)) for name, member in value.items())
    return [shape_of(member) for member in value] if type(value) is list else None


def records_in(value: Any, depth: int = 1) -> Iterator[Any]:
    """The records of a value: itself, those of its list, or the rows of its columns.

    >>> list(records_in({"key": "a", "readings": [{"y": 1}, {"y": 2}]}))
    [{'key': 'a', 'y': 1}, {'key': 'a', 'y': 2}]
    >>> list(records_in({"time": [0, 1], "y": [5, 6]}))
    [{'time': 0, 'y': 5}, {'time': 1, 'y': 6}]
    """
    if depth > MAX_NESTING:
        raise BadRecord(TOO_DEEP)
    if type(value) is list and any(type(member) in (dict, list) for member in value):
        for member in value:
            yield from records_in(member, depth + 1)
    elif type(value) is dict and (inner := _inner_records(value)) is not None:
        # Numbers beside the list, such as a count or a station's place, are about the whole.
        shared = {n: v for n, v in value.items() if type(v) is str or n in ("key", "id")}
        for record in inner:
            if type(record) is dict and "geometry" in record:
                yield from records_in({**shared, **record}, depth + 1)
            else:
                yield {**shared, **record} if type(record) is dict else record
    else:
        yield value


def _inner_records(value: dict[Any, Any]) -> list[Any] | None:
    if type(line := value.get("geometry")) is dict and line.get("type") == "LineString":
        return _vertices(line.get("coordinates"), value.get("properties"))
    for name, member in value.items():
        if type(member) is list and member:
            if name in _LISTS and type(member[0]) is dict:
                return member
            if name in _TIMES:
                return _rows(value, len(member))
        elif type(member) is dict and type(member.get("time")) is list:
            return _rows(member, len(member["time"]))
    return None


def _vertices(points: Any, properties: Any) -> list[Any]:
    """The points of a GeoJSON line, with the times that converters from GPX put beside them."""
    if type(points) is not list or not all(type(p) is list and len(p) > 1 for p in points):
        raise BadRecord("the LineString has no list of positions")
    columns: dict[str, Any] = {"lat": [p[1] for p in points], "lon": [p[0] for p in points]}
    if type(properties) is dict:
        columns["time"] = properties.get("coordTimes") or properties.get("times")
    return _rows(columns, len(points))


def _rows(value: dict[Any, Any], count: int) -> list[Any]:
    columns = {n: v for n, v in value.items() if type(v) is list and len(v) == count}
    names = [name[:-1] if name in ("times", "timestamps") else name for name in columns]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns.values(), strict=True)]
