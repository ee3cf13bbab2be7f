"""Readings that an object holds as a table: in columns, in rows under their names, or by time."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from streamkf.formats.fields.nesting import CONTAINERS
from streamkf.formats.limits import MAX_FIELDS, MAX_NESTING
from streamkf.formats.problems import BadRecord
from streamkf.formats.text.numbers import is_number, is_plain
from streamkf.formats.text.regex import lazy_pattern
from streamkf.formats.times.dates import compact_date, is_date
from streamkf.formats.times.finding import RECENT, holds_time
from streamkf.formats.times.iso import epoch_seconds

Record = dict[Any, Any]

_TIMES = ("time", "times", "timestamp", "timestamps", "t", "ts", "date")
_OF_A_COLUMN = ("name", "label", "text", "title", "code", "id")
_START = lazy_pattern("beg|start|from", re.IGNORECASE)
_STEP = lazy_pattern("(?:step|interval|period)(?:_?(?:time|s|sec|seconds))?", re.IGNORECASE)
_NOT_NAMES = lazy_pattern("type|unit|format|flag|qualif", re.IGNORECASE)


def unnamed(count: int) -> tuple[str, ...]:
    """The names of values that came with none."""
    return ("value",) if count == 1 else tuple(f"value{n}" for n in range(1, count + 1))


def is_moment(cell: object) -> bool:
    """Whether a value that has no name is a date, or an epoch of recent years."""
    if type(cell) is str and not is_plain(cell):
        return is_date(cell)
    if type(cell) not in (str, int, float) or len(str(cell)) > 40:
        return False
    return RECENT[0] < epoch_seconds(float(str(cell)), 0) < RECENT[1]


def is_header(cells: Sequence[Any]) -> bool:
    named = all(type(cell) is str and not (is_number(cell) or is_date(cell)) for cell in cells)
    return named and 1 < len(set(cells)) == len(cells) <= MAX_FIELDS


def is_by_time(node: Record) -> bool:
    """Whether its names may be times."""
    return str(next(iter(node), ""))[:1].isdigit() and all(str(n)[:1].isdigit() for n in node)


def table_in(node: Record) -> tuple[list[Record], set[Any]] | None:
    """The rows as objects, and the members that they were made of."""
    if type(line := node.get("geometry")) is dict and line.get("type") == "LineString":
        return _vertices(line.get("coordinates"), node.get("properties")), {"geometry"}
    if is_by_time(node):
        return (timed, set(node)) if (timed := _by_time(node)) else None
    lists = {name: own for name, member in node.items() if (own := _as_list(member))}
    times = next((name for name, own in lists.items() if _are_times(str(name), own)), None)
    for name, own in lists.items():
        if all(type(row) is list for row in own) and (rows := _under_names(own, node, times)):
            return rows, {name, times}
        if times is None and (rows := _on_a_grid(str(name), own, node)):
            return rows, {name}
    if times is None:
        return None
    count = len(lists[times])
    columns = {str(name): own for name, own in lists.items() if len(own) == count}
    if len(columns) == 1 and count > 2:
        columns |= _nested_columns({n: v for n, v in node.items() if n != times}, count)
    if len(columns) == 1 and times not in _TIMES:
        return None
    columns = {_time_name(times) if name == times else name: own for name, own in columns.items()}
    return _rows(columns), set(node)


def _as_list(member: Any) -> list[Any] | None:
    """Data frames write a column as an object whose names count from 0."""
    if type(member) is dict and list(member) == [str(n) for n in range(max(len(member), 2))]:
        return list(member.values())
    return member if type(member) is list else None


def _are_times(name: str, cells: list[Any]) -> bool:
    if name in _TIMES:
        return type(cells[0]) not in CONTAINERS
    return len(cells) > 1 and all(
        holds_time(name.removesuffix("s"), cell) or (name == "index" and is_moment(cell))
        for cell in cells[:2]
    )


def _time_name(name: Any) -> str:
    return "time" if name in ("index", "x") else str(name).removesuffix("s" * (name != "ts"))


def _rows(columns: dict[str, list[Any]]) -> list[Record]:
    if len(columns) > MAX_FIELDS:
        raise BadRecord(f"has more than {MAX_FIELDS} columns")
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _nested_columns(node: Any, count: int) -> dict[str, list[Any]]:
    """The lists of numbers, further in, that are as long as the list of times."""

    def walk(value: Any, steps: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], list[Any]]]:
        if type(value) is list and len(value) == count and type(value[0]) not in CONTAINERS:
            if steps[-1] != "coordinates":
                yield steps[:-1] if steps[-1] in ("data", "values") and steps[1:] else steps, value
        elif type(value) in CONTAINERS and len(steps) < MAX_NESTING:
            for name, member in value.items() if type(value) is dict else enumerate(value):
                label = member.get("name") or member.get("label") if type(member) is dict else None
                yield from walk(
                    member, (*steps, str(label if type(name) is int and label else name))
                )

    found = dict(walk(node, ()))
    distinct = len({steps[-1] for steps in found}) == len(found)
    short = distinct and not any(steps[-1].isdigit() for steps in found)
    return {steps[-1] if short else ".".join(steps): own for steps, own in found.items()}


def _under_names(rows: list[list[Any]], node: Record, times: Any) -> list[Record] | None:
    """With no names, a row must start or end with its time."""
    width = len(rows[0])
    if not width or any(type(cell) in CONTAINERS for cell in rows[0]):
        return None
    names = next(_column_names(node, width), None)
    if names is None and len(rows) > 1 and is_header(rows[0]):
        names, rows = rows[0], rows[1:]
    if names is None and width > 1 and is_moment(rows[0][0]):
        names = ["time", *unnamed(width - 1)]
    elif names is None and width > 1 and is_moment(rows[0][-1]):
        names = [*unnamed(width - 1), "time"]
    if names is None:
        return None
    records = [dict(zip(names, row, strict=False)) for row in rows]
    if times is not None and len(node[times]) == len(rows):
        return [{"time": time, **own} for time, own in zip(node[times], records, strict=True)]
    return records


def _on_a_grid(name: str, cells: list[Any], node: Record) -> list[Record]:
    """Values or rows that have a start and a step, in seconds, in place of times."""
    steps = [v for n, v in node.items() if _STEP.fullmatch(str(n)) and type(v) in (int, float)]
    starts = [
        v for n, v in node.items() if _START.match(str(n)) and type(v) is int and is_moment(v)
    ]
    if not (steps and starts and steps[0] > 0 and RECENT[0] < starts[0] < RECENT[1]):
        return []
    rows = [cell if type(cell) is list else [cell] for cell in cells]
    if dict in map(type, rows[0]):
        return []
    names = [name] if len(rows[0]) == 1 else unnamed(len(rows[0]))
    return [
        {"time": starts[0] + number * steps[0], **dict(zip(names, row, strict=False))}
        for number, row in enumerate(rows)
    ]


def _column_names(node: Record, width: int, levels: int = 3) -> Iterator[list[str]]:
    for name, member in node.items():
        cells = member.split(",") if type(member) is str else member
        if type(cells) is list and len(cells) == width and not _NOT_NAMES.search(str(name)):
            cells = [_name_of(cell) if type(cell) is dict else cell for cell in cells]
            if is_header(cells) or (name == "columns" and type(cells[0]) is str and width == 1):
                yield cells
    for member in node.values() if levels > 1 else ():
        if type(member) is dict:
            yield from _column_names(member, width, levels - 1)


def _name_of(column: Record) -> Any:
    return next((column[name] for name in _OF_A_COLUMN if name in column), None)


def _by_time(node: Record) -> list[Record]:
    ends = str(next(iter(node))), str(next(reversed(node)))
    if not all(is_moment(name) or not math.isnan(compact_date(name)) for name in ends):
        return []
    name = "time" if is_moment(ends[0]) and math.isnan(compact_date(ends[0])) else "date"
    return [
        {name: time, **(own if type(own) is dict else {"value": own})} for time, own in node.items()
    ]


def _vertices(points: Any, properties: Any) -> list[Record]:
    """The points of a GeoJSON line, with the times that converters from GPX put beside them."""
    if type(points) is not list or not all(type(p) is list and len(p) > 1 for p in points):
        raise BadRecord("the LineString has no list of positions")
    columns: dict[str, Any] = {"lat": [p[1] for p in points], "lon": [p[0] for p in points]}
    times = (
        properties.get("coordTimes") or properties.get("times")
        if type(properties) is dict
        else None
    )
    if type(times) is list and len(times) == len(points):
        columns["time"] = times
    return _rows(columns)
