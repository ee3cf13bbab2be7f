"""Reads a run's own output back, from JSON Lines, CSV or msgpack."""

import csv
import math
from collections.abc import Iterator
from itertools import chain, islice
from operator import itemgetter
from typing import Any, BinaryIO

import numpy as np

from streamkf.errors import InputError
from streamkf.formats._lane import epoch_seconds, iso_seconds
from streamkf.formats.encoders import FORMULA
from streamkf.formats.jsontext import Refuse, Skip, Values
from streamkf.formats.numbers import is_plain
from streamkf.formats.options import Reject
from streamkf.formats.reading import parse_values, place_in
from streamkf.formats.sniffing import sniff
from streamkf.formats.source import Source
from streamkf.formats.text import Text
from streamkf.records import DTYPES, FIELDS, Estimates, Field, Kind, Layout

_NESTED = {field.name for field in FIELDS if field.members}
_TIMES = [field.name for field in FIELDS if field.kind is Kind.TIME]
_UNFIT = (KeyError, TypeError, ValueError, OverflowError)
_MOST_HELD = 20
_BLOCK = 8192


def read_estimates(stream: BinaryIO, name: str, reject: Reject) -> Iterator[Estimates]:
    """Raises InputError, having rejected nothing, if the input is something else."""
    text = Text(Source(stream, name), None)
    form = sniff(text, None, 0)
    place = place_in(name, form)
    foreign = InputError(f"{name} does not hold the output of `streamkf run`")
    held: list[tuple[int, str]] = []  # until an estimate has been seen
    proven = False

    def refuse(line: int, reason: str) -> None:
        if proven:
            reject(place(line), reason)
        elif len(held) < _MOST_HELD:
            held.append((line, reason))
        else:
            raise foreign

    if form not in ("jsonl", "json", "msgpack", "csv"):
        raise foreign
    runs = _csv_records(text, refuse) if form == "csv" else parse_values(form, text, refuse)
    for first, records in runs:
        for block in _blocks(first, records, refuse):
            proven = True
            while held:
                refuse(*held.pop(0))
            yield block
    if held:
        raise foreign


def _blocks(first: int, records: list[Any], refuse: Refuse) -> Iterator[Estimates]:
    """One block, unless the records differ in layout or some are no estimates."""
    if not records:
        return
    try:
        block = _block(records)
    except _UNFIT:
        groups: dict[Layout, list[Any]] = {}
        for line, record in enumerate(records, first):
            try:
                if record is not Skip:
                    groups.setdefault(_block([record]).layout, []).append(record)
            except _UNFIT:
                refuse(line, "not an estimate as `streamkf run` writes it")
        yield from map(_block, groups.values())
    else:
        yield block


def _block(records: list[Any]) -> Estimates:
    (present,) = set(map(frozenset, records))
    shape: dict[str, Any] = {f.option: True for f in FIELDS if f.option and f.name in present}
    columns = {}
    for field in Layout((), (), (), **shape).fields:
        values = list(map(itemgetter(field.name), records))
        if field.members:
            (names,) = set(map(tuple, values))
            if shape.setdefault(field.members, names) != names:
                raise ValueError("the forecast is not of what is estimated")
            values = list(chain.from_iterable(map(dict.values, values)))
        column = _column(field, values)
        columns[field.name] = column.reshape(len(records), -1) if field.members else column
    stamps = [None if type(time := record["time"]) is str else time for record in records]
    return Estimates.of(Layout(**shape), columns.pop("key"), stamps, columns)


def _column(field: Field, values: list[Any]) -> Any:
    if field.kind is Kind.TEXT:
        return list(map(str, values))
    if field.kind is Kind.TIME:
        values = list(map(_seconds, values))
    elif field.labels:  # in a CSV, the cell of another key's channel is empty
        values = [field.labels.index("missing" if field.members and not v else v) for v in values]
    return np.array(values, DTYPES.get(field.kind, np.float64)).reshape(len(values))


def _seconds(time: Any) -> float:
    if time is None:
        return math.nan
    return iso_seconds(time)[0] if type(time) is str else epoch_seconds(time, 0)


def _csv_records(text: Text, refuse: Refuse) -> Iterator[Values]:
    lines = (line + "\n" for _, some in text.take_lines(refuse) for line in some)
    rows, header, first = csv.reader(lines), list[str](), 1
    try:
        while some := list(islice(rows, _BLOCK)):
            records: list[Any] = []
            for row in some:
                is_header = row[:1] == ["key"] and any("." in name for name in row[1:])
                if is_header and not any(map(is_plain, row)):
                    header, row = row, []
                records.append(_nested(header, row) if row else Skip)
            yield first, records
            first += len(some)
    except csv.Error as error:
        raise InputError(f"{text.name}:{rows.line_num}: {error}") from None


def _nested(header: list[str], row: list[str]) -> dict[str, Any] | None:
    if len(row) != len(header):
        return None
    record: dict[str, Any] = {}
    for name, cell in zip(header, row, strict=True):
        group, _, inner = name.partition(".")
        if group in _NESTED:
            record.setdefault(group, {})[inner] = cell or None
        else:
            record[name] = cell or None
    key = record.get("key") or ""
    record["key"] = key[1:] if key.startswith("'") and FORMULA.match(key) else key
    for name in _TIMES:
        if is_plain(time := record.get(name) or "") and len(time) < 40:
            record[name] = int(time) if time.lstrip("-").isdigit() else float(time)
    return record
