"""Nested values, spread into named cells."""

from collections.abc import Container
from contextlib import suppress
from typing import Any

import orjson

from streamkf.formats.limits import MAX_FIELDS, MAX_NESTING, TOO_DEEP
from streamkf.formats.problems import BadRecord

CONTAINERS = (dict, list)
_MAX_PATH = 1000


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


def with_json_read(value: Any, kept: Container[str] = (), depth: int = 1) -> Any:
    """The value, in which each text that holds an object or an array has become one.

    >>> with_json_read({"data": '{"level": 1.5}', "note": "[sic]"})
    {'data': {'level': 1.5}, 'note': '[sic]'}
    """
    if depth > MAX_NESTING:
        raise BadRecord(TOO_DEEP)
    if type(value) is str and value[:1] + value[-1:] in ("{}", "[]"):
        with suppress(orjson.JSONDecodeError):
            value = orjson.loads(value)
    if type(value) in CONTAINERS:
        for name, member in value.items() if type(value) is dict else enumerate(value):
            kind = type(member)
            if kind in CONTAINERS or (kind is str and member[:1] in "{[" and name not in kept):
                value[name] = with_json_read(member, kept, depth + 1)
    return value


def single_values(record: dict[Any, Any], levels: int = 3, path: str = "") -> dict[str, Any]:
    """Those of an object by their paths, the least nested first, without any that are in lists."""
    found = {f"{path}{n}": v for n, v in record.items() if type(v) not in CONTAINERS}
    for name, member in record.items() if levels > 1 else ():
        if type(member) is dict and len(member) < MAX_FIELDS:
            found |= single_values(member, levels - 1, f"{path}{name}.")
    return found
