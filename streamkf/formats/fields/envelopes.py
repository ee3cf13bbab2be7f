"""Finds the records inside a value, however deep an envelope holds them."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

from streamkf.formats.fields import roles
from streamkf.formats.fields.nesting import CONTAINERS, single_values, spread, with_json_read
from streamkf.formats.fields.pairs import SenmlBase, as_fields, as_series, name_and_value
from streamkf.formats.fields.positions import axis_of
from streamkf.formats.fields.roles import SERIES
from streamkf.formats.fields.tabular import Record, is_by_time, is_header, table_in
from streamkf.formats.options import Selection
from streamkf.formats.problems import BadRecord
from streamkf.formats.text.names import (
    find_field,
    fold,
    inside_envelope,
    is_of_the_link,
    leaf,
    word_set,
)
from streamkf.formats.text.numbers import is_quantity
from streamkf.formats.times.finding import holds_time

# A list of objects under one of these names holds the readings, with or without times.
_LISTS = word_set(
    "data readings records values results items rows samples measurements observations "
    "predictions features feeds metrics points locations messages events series batch"
)
_OWN_TIMES = ("time", "timestamp", "ts", "dt", "datetime")
_LOOKED_AT = 20  # members of a list
_LONGEST_LABEL = 150


class RecordFinder:
    """A list holds readings if its members have times and numbers, or names and values.

    Each record takes on the texts that stand around it, and their time if it has none. Where an
    envelope names what it holds, or holds several series, the name goes into the field SERIES.

    >>> find = RecordFinder(Selection()).records
    >>> find({"key": "a", "readings": [{"y": 1}, {"y": 2}]})
    [{'key': 'a', 'y': 1}, {'key': 'a', 'y': 2}]
    >>> find({"body": {"time": [0, 1], "y": [5, 6]}})
    [{'time': 0, 'y': 5}, {'time': 1, 'y': 6}]
    >>> find({"log": [{"name": "level", "value": 2}]})
    [{'name': 'level', 'value': 2, '(series)': 'level'}]
    """

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._around = (*selection.time, *selection.key, *selection.inputs)
        self._asked = (*selection.wanted, *self._around, *filter(None, [selection.sigma]))
        self._senml = SenmlBase((*selection.time, "time")[0])
        self._header: list[str] = []
        self._by_name = False  # whether the channels asked for are names of pairs

    def records(self, value: Any, now: float | None = None) -> list[Any]:
        """Objects, arrays and bare numbers."""
        if type(value) is dict and _is_one_record(value) and not self._senml.may_hold(value):
            return [value]
        found = list(self._records(with_json_read(value, self._asked), now))
        if self._selection.wanted and found and all(type(record) is dict for record in found):
            named = as_fields(found, self._selection.wanted)
            self._by_name = self._by_name or bool(named)
            if self._by_name and named is not None:  # pairs of other names are then no fault
                return named
        return found

    def _records(self, value: Any, now: float | None) -> Iterator[Any]:
        if type(value) is dict:
            resolved = self._senml.resolved(value, now)
            yield from self._outermost(value) if resolved is None else resolved
        elif type(value) is not list:
            yield value
        elif any(type(member) in CONTAINERS for member in value):
            self._senml.begin_pack()
            found = [own for member in _with_sensor(value) for own in self._records(member, now)]
            self._senml.begin_pack()
            yield from self._if_several_names(found)
        elif is_header(value) and _has_all(self._selection.channels, value):
            self._header = value
        elif len(value) == len(self._header) > 0 and _has_all(self._selection.wanted, self._header):
            yield dict(zip(self._header, value, strict=True))
        else:
            yield value

    def _outermost(self, node: Record) -> list[Any]:
        if _is_one_record(node):
            return [node]
        named = next((own for n, own in node.items() if n in _LISTS and _has_objects(own)), None)
        if named is None and self._is_asked_of(node):
            return [node]
        if found := self._inside(node, outermost=True):
            return found
        return [node] if named is None else self._with_context(node, named)

    def _is_asked_of(self, node: Record) -> bool:
        """Whether the channels are this object's own fields, or paths into its lists."""
        wanted = self._selection.wanted
        if any(step.isdigit() for name in wanted for step in name.split(".")[1:]):
            try:
                return _has_any(wanted, dict.fromkeys(spread(node)[0]))
            except BadRecord:
                return False
        return _has_any(wanted, single_values(node, 8)) and not all(map(roles.is_the_value, wanted))

    def _inside(self, node: Record, *, outermost: bool = False) -> list[Record]:
        """The readings that an object holds; none if it is itself only one."""
        if table := table_in(node):
            parts, used = {"": table[0]}, table[1]
        else:
            parts = {
                str(name): found
                for name, member in node.items()
                if type(member) in CONTAINERS
                and not is_of_the_link(str(name))
                and (found := self._in_member(member, listed=outermost and name in _LISTS))
            }
            timed = {name: own for name, own in parts.items() if self._time_of(own[0])}
            parts = timed or parts
            used = {name for name in node if str(name) in parts}
        if not parts:
            return []
        rest = {name: member for name, member in node.items() if name not in used}
        records = list(chain.from_iterable(parts.values()))
        plain = bool(table) or any(name in _LISTS for name in parts)
        own_reading = not (plain and outermost) and self._is_a_reading(rest, records, outermost)
        if len(parts) > 1 or (own_reading and SERIES not in records[0]):
            records = [record for name, own in parts.items() for record in _labelled(own, name)]
        if not (plain and outermost and SERIES not in records[0] and not table):
            records = _labelled(records, _identity(rest, quantity=SERIES not in records[0]))
        return [rest] * own_reading + self._with_context(rest, records)

    def _in_member(self, member: Any, *, listed: bool) -> list[Record]:
        if type(member) is dict:
            return self._inside(member)
        objects = [own for own in member if type(own) is dict]
        if not objects:
            return []
        inner = [self._inside(own) for own in objects]
        if any(inner):
            kept = [[own] if listed and self._has_reading(own) else [] for own in objects]
            return _told_apart(
                objects, [a or b for a, b in zip(inner, kept, strict=True)], self._time_of
            )
        sample = objects[:_LOOKED_AT]
        names = [own[pair[0]] for own in sample if (pair := name_and_value(own))]
        if 2 * len(names) > len(sample) and (len(set(names)) > 1 or not listed):
            return as_series(objects, self._asked)
        times = [self._time_of(own) for own in sample]
        moves = len(sample) == 1 or len(set(times)) > 1
        return objects if any(times) and moves and any(map(self._has_reading, sample)) else []

    def _if_several_names(self, records: list[Any]) -> list[Any]:
        pairs = [name_and_value(own) if type(own) is dict else None for own in records]
        if not all(pairs) or any(SERIES in own for own in records):
            return records
        names = {own[pair[0]] for own, pair in zip(records, pairs, strict=True) if pair}
        times = {self._time_of(own) for own in records}
        senml = all(pair == ("n", "v") for pair in pairs)
        return as_series(records, self._asked) if senml or len(names) > len(times) else records

    def _time_of(self, record: Record) -> tuple[str, ...]:
        """The text of each field that may be a part of it."""
        given = self._selection.time
        fields = single_values(record, 2).items()
        return tuple(str(v) for n, v in fields if holds_time(n, v) or _has_any(given, [n]))

    def _has_reading(self, record: Record) -> bool:
        if type(record.get("geometry")) is dict:
            return True
        fields = single_values(record)
        return _has_any(self._selection.wanted, fields) or bool(_measurements(fields, empty=True))

    def _is_a_reading(self, rest: Record, inner: Sequence[Record], outermost: bool) -> bool:
        """Whether the numbers beside a list are a reading too, and not notes on the list."""
        fields = single_values(rest)
        numbers = {name: cell for name, cell in fields.items() if type(cell) is not str}
        places = {_branch(name) for name in fields if axis_of(name) is not None} - {""}
        own = inside_envelope(list(fields))
        measured = [
            n
            for n in _measurements(numbers)
            if n in own and axis_of(n) is None and _branch(n) not in places
        ]
        if not measured or self._selection.wanted:
            return False
        if outermost and len({self._time_of(own) for own in inner[:_LOOKED_AT]}) < 3:
            return True
        times = (n for n, v in fields.items() if fold(leaf(n)) in _OWN_TIMES and holds_time(n, v))
        return bool({*map(_branch, times)} & {*map(_branch, measured)})

    def _with_context(self, node: Record, records: list[Any]) -> list[Any]:
        """Numbers around a list, such as a count or a station's place, are about the whole."""
        fields = single_values(node)
        times = {n: v for n, v in fields.items() if "." not in n and holds_time(n, v)}
        shared = {
            name: cell
            for name, cell in fields.items()
            if (name not in times and "." not in name and _describes(name, cell))
            or any(find_field(asked, [name]) is not None for asked in self._around)
        }
        place = [str(v) for n, v in fields.items() if "." not in n and axis_of(n) is not None]
        if len(place) == 2:
            shared["place"] = " ".join(place)  # as text, so that it can tell stations apart
        first = next((record for record in records if type(record) is dict), {})
        if not self._time_of(first):
            shared |= {n: v for n, v in times.items() if type(v) is str or SERIES in first}
        return [shared | own if type(own) is dict else own for own in records]


def _is_one_record(node: Record, levels: int = 8) -> bool:
    """The quick answer for most: it has no list, no JSON in a text, and no times for names."""
    for member in node.values():
        kind = type(member)
        if kind is list or (kind is str and member[:1] in ("{", "[")):
            return False
        if kind is dict and not (levels and _is_one_record(member, levels - 1)):
            return False
    return not is_by_time(node)


def _branch(path: str) -> str:
    return path.rpartition(".")[0]


def _with_sensor(members: list[Any]) -> list[Any]:
    """To save room, a list may name its sensor only in its first member."""
    if len(members) < 2 or type(members[0]) is not dict or type(members[1]) is not dict:
        return members
    first = {
        n: v for n, v in members[0].items() if n not in members[1] and roles.names_a_sensor(str(n))
    }
    return [first | own if type(own) is dict else own for own in members] if first else members


def _has_objects(member: Any) -> bool:
    return type(member) is list and bool(member) and type(member[0]) is dict


def _has_any(wanted: Sequence[str], fields: Any) -> bool:
    return any(_has_all([name], fields) for name in wanted)


def _has_all(wanted: Sequence[str], fields: Any) -> bool:
    names = [str(name) for name in fields]
    try:
        return all(find_field(name, names) is not None for name in wanted)
    except BadRecord:  # it could be any of several
        return False


def _describes(name: str, cell: object) -> bool:
    if name in ("key", "id") or roles.names_a_sensor(name):
        return True
    return type(cell) is str and bool(cell) and not is_quantity(cell)


def _measurements(fields: Record, *, empty: bool = False) -> list[str]:
    return [
        name
        for name, cell in fields.items()
        if (type(cell) in (int, float) or (is_quantity(cell) if type(cell) is str else empty))
        and (
            roles.is_the_value(name)
            or not (roles.is_never_measured(name) or roles.is_seldom_measured(name))
        )
        and not (is_of_the_link(name) or holds_time(name, cell))
    ]


def _identity(node: Record, *, quantity: bool) -> str:
    """What an envelope calls its sensor, and the quantity if that is still to be named."""
    fields = {n: v for n, v in single_values(node, 2).items() if v and type(v) in (str, int)}
    if quantity and type(node.get("name")) is str:
        return str(node["name"])
    tests = [roles.names_a_sensor, roles.names_a_quantity][: 1 + quantity]
    found = (next(filter(test, fields), None) for test in tests)
    return "/".join(str(fields[name]) for name in dict.fromkeys(found) if name)


def _labelled(records: list[Record], label: str) -> list[Record]:
    if not (label := label.strip()[:_LONGEST_LABEL]):
        return records
    return [
        {**own, SERIES: f"{label}/{own[SERIES]}" if SERIES in own else label} for own in records
    ]


def _told_apart(envelopes: list[Record], series: list[list[Record]], time_of: Any) -> list[Record]:
    """Series of one name that start together go by what their envelopes differ in, or by number."""
    starts = [(own[0].get(SERIES), time_of(own[0])) for own in series if len(own) > 1]
    if len(set(starts)) < len(starts):
        fields = [single_values(envelope) for envelope in envelopes]
        columns = ([str(own.get(name)) for own in fields] for name in fields[0])
        numbers = [str(number) for number in range(1, len(series) + 1)]
        labels = next((own for own in columns if len(set(own)) == len(own)), numbers)
        series = list(map(_labelled, series, labels))
    return list(chain.from_iterable(series))
