"""The writers of JSON Lines, CSV and msgpack."""

import logging
import re
from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

import msgpack
import numpy as np

from streamkf.arrays import Floats
from streamkf.formats._weave import weave
from streamkf.formats.encoder import (
    Encoder,
    Texts,
    as_records,
    entries,
    json_array,
    json_text,
    stamps_of,
    times_as_json,
)
from streamkf.records import FIELDS, Estimates, Field, Kind, Layout

_log = logging.getLogger("streamkf")
_SLICE = 512  # rows woven at once: their scratch memory is reused, and stays in the cache
_RANKS = {field.name: rank for rank, field in enumerate(FIELDS)}
_LABELS = {field.name: [label.encode() for label in field.labels] for field in FIELDS}
FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠]|'*[\t\r]")


class Template(NamedTuple):
    """The text between a row's values, and where each value comes from: source 0 has all the
    numbers, and each other field has a source of its own."""

    pieces: list[bytes]
    slots: list[int]
    numbers: Callable[[Estimates], tuple[Floats, ...]]
    others: list[Field]

    @classmethod
    def of(cls, layout: Layout, text: bytes) -> "Template":
        """NUL marks each value in the text, since neither JSON nor a row of commas has one."""
        numbers = [field.name for field in layout.fields if field.kind is Kind.NUMBER]
        others = [field for field in layout.fields if field.kind is not Kind.NUMBER]
        slots = [1 + others.index(field) if field in others else 0 for field, _ in entries(layout)]
        return cls(text.split(b"\0"), slots, attrgetter(*numbers), others)


def _fill(template: Template, block: Estimates, keys: Texts, *, json: bool) -> bytes:
    rows = len(block.keys)
    if rows > _SLICE:
        parts = (block.take(slice(start, start + _SLICE)) for start in range(0, rows, _SLICE))
        return b"".join([_fill(template, part, keys, json=json) for part in parts])
    if not rows:
        return b""
    numbers = [c if c.ndim == 2 else c[:, None] for c in template.numbers(block)]
    sources: list[bytes | list[bytes]] = [json_array(np.concatenate(numbers, axis=1))]
    for field in template.others:
        column = block.column(field)
        if field.labels:
            words = map(_LABELS[field.name].__getitem__, column.ravel().tolist())
            sources.append(b"[%s]" % b",".join(words))
        elif field.kind is Kind.TEXT:
            sources.append(list(map(keys.__getitem__, column)))
        elif field.kind is Kind.TIME:
            sources.append(times_as_json(column, stamps_of(block, field), quoted=json))
        else:
            sources.append(json_array(column))
    return weave(template.pieces, template.slots, sources, rows, json)


class JsonLinesEncoder(Encoder):
    def __init__(self) -> None:
        self._keys, self._templates = Texts(json_text), Texts(self._template, 1000)

    def encode(self, block: Estimates) -> bytes:
        return _fill(self._templates[block.layout], block, self._keys, json=True)

    def messages(self, block: Estimates) -> list[tuple[str, bytes]]:
        return list(zip(block.keys, self.encode(block).split(b"\n"), strict=False))

    @staticmethod
    def _template(layout: Layout) -> Template:
        parts = []
        for field in layout.fields:
            value = b'"\0"' if field.labels else b"\0"
            if field.members:
                members = (json_text(name) + b":" + value for name in layout.members(field))
                value = b"{%s}" % b",".join(members)
            parts.append(json_text(field.name) + b":" + value)
        return Template.of(layout, b"{%s}\n" % b",".join(parts))


def csv_cell(text: str) -> bytes:
    """Quoted if need be. What a spreadsheet would run as a formula gets an apostrophe.

    >>> csv_cell("=1+1"), csv_cell('a,"b"')
    (b"'=1+1", b'"a,""b""\"')
    """
    if FORMULA.match(text):
        text = "'" + text
    # Spreadsheets in some countries split at ";", which would start a new cell.
    if re.search(r'[",;\t\r\n]|^\s|\s$|^#', text):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode(errors="replace")


def _columns(layout: Layout) -> list[str]:
    return [f.name if name is None else f"{f.name}.{name}" for f, name in entries(layout)]


def _header(columns: list[str]) -> bytes:
    return b",".join(map(csv_cell, columns)) + b"\n"


class CsvEncoder(Encoder):
    """One header, unless a key brings channels that it lacks: then a wider one is written. A file
    that is resumed keeps its fields, though the records now have more."""

    def __init__(self) -> None:
        self._columns: list[str] = []
        self._keys, self._templates = Texts(csv_cell), Texts(self._template, 1000)
        self._alone = Texts(self._template_with_header, 1000)
        self._left_out: dict[str, Any] = {}  # the options of a layout that the file has no room for

    def encode(self, block: Estimates) -> bytes:
        if not len(block):
            return b""
        if self._left_out:
            block = replace(block, layout=block.layout._replace(**self._left_out))
        known = block.layout in self._templates
        header = b"" if known else self._make_room(_columns(block.layout))
        return header + _fill(self._templates[block.layout], block, self._keys, json=False)

    def messages(self, block: Estimates) -> list[tuple[str, bytes]]:
        template = self._alone[block.layout]
        rows = (block if len(block) == 1 else block.take([row]) for row in range(len(block)))
        return [(row.keys[0], _fill(template, row, self._keys, json=False)) for row in rows]

    def state(self) -> Any:
        return list(self._columns)

    def resume(self, state: Any) -> None:
        self._columns = list(state or ())
        self._templates.clear()
        present = {name.partition(".")[0] for name in self._columns}
        lacking = (field for field in FIELDS if present and field.name not in present)
        self._left_out = {field.option: False for field in lacking if field.option}

    def _make_room(self, needed: list[str]) -> bytes:
        places = {name: place for place, name in enumerate(self._columns)}
        found = [places.get(name, -1) for name in needed]
        if -1 not in found and found == sorted(found):
            return b""
        if self._columns:
            _log.warning("the CSV output gets a new header for new channels; JSON Lines needs none")
        # Rows are woven in their own order, so the newcomer's columns keep theirs.
        kept = [name for name in self._columns if name not in needed]
        self._columns = sorted(kept + needed, key=lambda name: _RANKS[name.partition(".")[0]])
        self._templates.clear()
        return _header(self._columns)

    def _template(self, layout: Layout) -> Template:
        own = set(_columns(layout))
        row = b",".join(b"\0" if name in own else b"" for name in self._columns)
        return Template.of(layout, row + b"\n")

    @staticmethod
    def _template_with_header(layout: Layout) -> Template:
        columns = _columns(layout)
        template = Template.of(layout, b",".join([b"\0"] * len(columns)) + b"\n")
        return template._replace(pieces=[_header(columns), *template.pieces[1:]])


class MsgpackEncoder(Encoder):
    def __init__(self) -> None:
        self._pack = msgpack.Packer().pack

    def encode(self, block: Estimates) -> bytes:
        return b"".join(map(self._pack, as_records(block)))

    def messages(self, block: Estimates) -> list[tuple[str, bytes]]:
        return [(record["key"], self._pack(record)) for record in as_records(block)]
