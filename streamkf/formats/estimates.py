"""Reads a run's own output back."""

import math
from collections.abc import Iterator
from itertools import chain
from operator import itemgetter
from typing import Any, BinaryIO

import numpy as np

from streamkf.errors import InputError
from streamkf.formats.codec import codecs
from streamkf.formats.options import ReadOptions, Reject, Selection
from streamkf.formats.sniffing import sniff
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.json_lines import Refuse, Skip
from streamkf.formats.text.source import ByteSource
from streamkf.formats.times.iso import epoch_seconds, iso_seconds
from streamkf.records import DTYPES, FIELDS, Estimates, Field, Kind, Layout

_UNFIT = (KeyError, TypeError, ValueError, OverflowError)
_MOST_HELD = 20


def read_estimates(stream: BinaryIO, name: str, reject: Reject) -> Iterator[Estimates]:
    """Raises InputError, having rejected nothing, if the input is something else."""
    text = Text(ByteSource(stream, name), None)
    codec = codecs()[sniff(text, None, Selection())]
    if codec.as_table:
        text, codec = codec.as_table(text, Selection(), ReadOptions()), codecs()["csv"]
    place = codec.place_in(name)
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

    if codec.read_records is None:
        raise foreign
    for first, records in codec.read_records(text, refuse):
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
    if "alerts" in present:
        shape["alerts"] = tuple(dict.fromkeys(chain(*map(itemgetter("alerts"), records))))
    # What is estimated and not forecast is a rate.
    first = records[0]
    shape["rates"] = tuple(name for name in first["estimate"] if name not in first["forecast"])
    columns = {}
    for field in Layout((), (), (), **shape).fields:
        values = list(map(itemgetter(field.written_as), records))
        if field.within or field.sparse:
            values = [dict.get(own, name) for own in values for name in shape[str(field.members)]]
        elif field.members:
            (names,) = set(map(tuple, values))
            names = tuple(name for name in names if name not in shape["rates"])
            if shape.setdefault(field.members, names) != names:
                raise ValueError("the forecast is not of what is estimated")
            values = [own[name] for own in values for name in names]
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
