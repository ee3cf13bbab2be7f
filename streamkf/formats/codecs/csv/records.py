"""The records of a run, from the CSV that it wrote."""

import csv
from collections.abc import Iterator
from itertools import islice
from typing import Any

from streamkf.errors import InputError
from streamkf.formats.codecs.csv.writer import FORMULA
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.json_lines import Refuse, Skip, Values
from streamkf.formats.text.numbers import is_plain
from streamkf.records import FIELDS, Kind

_NESTED = {field.written_as for field in FIELDS if field.members}
_TIMES = [field.name for field in FIELDS if field.kind is Kind.TIME]
_BLOCK = 8192


def read_records(text: Text, refuse: Refuse) -> Iterator[Values]:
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
