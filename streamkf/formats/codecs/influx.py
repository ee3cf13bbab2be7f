"""Influx line protocol, in and out. A point's key is its series: the measurement and the tags."""

import math
import re
from functools import cache
from typing import Any

from streamkf.formats.codecs.by_line import line_codec
from streamkf.formats.options import Selection
from streamkf.formats.output.encoder import Encoder, Memo, stamps_of
from streamkf.formats.problems import BadRecord, shown
from streamkf.formats.text.numbers import is_plain
from streamkf.formats.text.regex import lazy_pattern
from streamkf.records import DEFAULT_KEY, Estimates, Field, Kind, Layout, Stamp

_NAME = r"(?>(?:\\[^\0-\x1f]|[^\\, =\0-\x1f]++)+)"
_MEASUREMENT = r"(?!#)(?>(?:\\[^\0-\x1f]|[^\\, \0-\x1f]++)+)"
_SERIES = rf"{_MEASUREMENT}(?>(?:,{_NAME}={_NAME})*)"
_STRING = r'"(?>(?:\\.|[^"\\]++)*)'  # up to its closing mark
_FIELD = rf'({_NAME})=({_STRING}"|[^", ]++)'
_POINT = lazy_pattern(rf"({_SERIES}) +({_FIELD}(?>(?:,{_FIELD})*))(?: +(?P<time>-?\d{{1,19}}))?")
_OPEN_STRING = lazy_pattern(rf"{_SERIES} +(?>(?:{_FIELD},)*){_NAME}={_STRING}")
_TAG = lazy_pattern(rf",({_NAME})=({_NAME})")
_LETTERS = r"(?:\\.|[^\s\\,=]++)"
_START = lazy_pattern(
    rf'[^\s,"{{\[](?>{_LETTERS}*)(?>(?:,(?>{_LETTERS}+)=(?>(?:\\.|[^\s\\,]++)+))*) '
    rf'(?>{_LETTERS}+)=(?:"|[-+.\d]|[tTfF]\w*(?:[, ]|$))'
)
_BOOLEANS = ("t", "T", "true", "True", "TRUE", "f", "F", "false", "False", "FALSE")
_NANOSECONDS = 1e17  # a stamp as large as this is in them already


def _unescaped(name: str) -> str:
    return re.sub(r"\\([, =])", r"\1", name) if "\\" in name else name


def parse_point(line: str, selection: Selection) -> tuple[str, dict[str, Any]]:
    """The series and the record. Tags and text are there only if they were asked for.

    >>> parse_point('air,room=attic temp=21.5,people=2i,note="x" 1700000000', Selection())
    ('air,room=attic', {'temp': 21.5, 'people': 2, 'time': 1700000000})
    """
    match = _POINT.fullmatch(line)
    if match is None:
        raise BadRecord(f"{shown(line)} is not Influx line protocol")
    series, record = match[1], dict[str, Any]()
    if selection.key:
        measurement = re.match(_MEASUREMENT, series)[0]  # type: ignore[index]
        tags = [("measurement", measurement), *_TAG.findall(series, len(measurement))]
        named = ((_unescaped(name), _unescaped(value)) for name, value in tags)
        record.update((name, value) for name, value in named if name in selection.key)
    for name, value in re.findall(_FIELD, match[2]):
        name = _unescaped(name)
        if value[0] == '"':
            if name in (*selection.wanted, *selection.key, *selection.time):
                record[name] = re.sub(r'\\(["\\])', r"\1", value[1:-1])
        elif re.fullmatch(r"-?\d{1,20}[iu]", value, re.ASCII):
            record[name] = int(value[:-1])
        elif is_plain(value):
            record[name] = float(value)
        elif value not in _BOOLEANS:
            raise BadRecord(f"the field {shown(name)} has the value {shown(value)}")
    if match["time"]:
        record["time"] = int(match["time"])
    return series, record


def _with_tags_sorted(series: str) -> str:
    if series.count(",") < 2:
        return series
    measurement, *tags = re.findall(r"(?:\\.|[^\\,]++)+", series)
    return ",".join([measurement, *sorted(tags)])


def _escaped(name: str) -> str:
    """The protocol cannot carry a control character, and parsers differ over a backslash."""
    return re.sub(r"([, =])", r"\\\1", re.sub(r"[\\\0-\x1f]", "_", name)) or "_"


def _series(key: str) -> str:
    if key == DEFAULT_KEY:
        return "streamkf"
    is_topic = "/" in key and not _TAG.search(key)
    return key if re.fullmatch(_SERIES, key) and not is_topic else f"streamkf,key={_escaped(key)}"


@cache
def _written(fields: tuple[Field, ...]) -> list[Field]:
    """The key and the time are the point's own. Numbers come first."""
    own = (field for field in fields if field.name not in ("key", "time"))
    return sorted(own, key=lambda field: field.kind is not Kind.NUMBER)


def _field_names(layout: Layout) -> list[str]:
    """A reading has its channel's bare name, unless that is another field's, as `status` is."""
    names = [
        (field.name, f"{member}_{field.written_as}" if field.members else field.name, member)
        for field in _written(layout.fields)
        for member in layout.members(field) or [""]
    ]
    taken = {name for _, name, _ in names}
    return [
        _escaped(member if field == "reading" and member not in taken else name)
        for field, name, member in names
    ]


def _values(block: Estimates, field: Field) -> list[list[str]]:
    """For each of a field's entries, its text in each row; empty if it has no value."""
    columns = block.column(field).reshape(len(block), block.layout.width(field)).T.tolist()
    if field.kind is Kind.NUMBER:
        return [[repr(x) if math.isfinite(x) else "" for x in column] for column in columns]
    if field.kind is Kind.TIME:
        stamps = map(_timestamp, columns[0], stamps_of(block, field))
        return [[stamp and f"{stamp.strip()}i" for stamp in stamps]]
    if field.labels:
        return [[f'"{field.labels[code]}"' for code in column] for column in columns]
    return [[f"{count}i" for count in column] for column in columns]


def _timestamp(seconds: float, stamp: Stamp) -> str:
    if isinstance(stamp, int) and abs(stamp) >= _NANOSECONDS:
        return f" {stamp}"
    return f" {round(seconds * 1e6) * 1000}" if abs(seconds) < 9.2e9 else ""


class InfluxEncoder(Encoder):
    """A reading keeps its field's name; `_estimate`, `_std` and so on are added beside it."""

    def __init__(self) -> None:
        self._series, self._names = Memo(_series), Memo(_field_names, 1000)

    def messages(self, block: Estimates) -> list[tuple[str, bytes]]:
        names = self._names[block.layout]
        written = _written(block.layout.fields)
        columns = [column for field in written for column in _values(block, field)]
        times = map(_timestamp, block.times.tolist(), block.stamps)
        lines = []
        for key, time, *values in zip(block.keys, times, *columns, strict=True):
            fields = ",".join(f"{n}={v}" for n, v in zip(names, values, strict=True) if v)
            lines.append((key, f"{self._series[key]} {fields}{time}".encode()))
        return lines


CODEC = line_codec(
    _START.match,
    parse_point,
    InfluxEncoder,
    is_open=_OPEN_STRING.fullmatch,
    same_key=_with_tags_sorted,
)
