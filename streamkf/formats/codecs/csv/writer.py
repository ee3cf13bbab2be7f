"""Estimates as CSV."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from streamkf.formats.output.encoder import Encoder, Memo, entries
from streamkf.formats.output.templates import Template, fill, fill_table, leaves
from streamkf.records import FIELDS, Estimates, Layout

_log = logging.getLogger("streamkf")
_RANKS = {field.name: rank for rank, field in enumerate(FIELDS)}
FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠]|'*[\t\r]")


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
        self._keys, self._templates = Memo(csv_cell), Memo(self._template, 1000)
        self._alone = Memo(self._template_with_header, 1000)
        self._left_out: dict[str, Any] = {}  # the options of a layout that the file has no room for

    def encode(self, block: Estimates) -> bytes:
        if not len(block):
            return b""
        if self._left_out:
            block = replace(block, layout=block.layout._replace(**self._left_out))
        known = block.layout in self._templates
        header = b"" if known else self._make_room(_columns(block.layout))
        return header + fill(self._templates[block.layout], block, self._keys, json=False)

    def messages(self, block: Estimates) -> list[tuple[str, bytes]]:
        template = self._alone[block.layout]
        rows = (block if len(block) == 1 else block.take([row]) for row in range(len(block)))
        return [(row.keys[0], fill(template, row, self._keys, json=False)) for row in rows]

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
        # Rows are rendered in their own order, so the newcomer's columns keep theirs.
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


def encode_table(columns: Mapping[str, Any], header: bool) -> bytes:
    names = [name for name, _ in leaves(columns)]
    rows = fill_table(b",".join([b"\0"] * len(names)), columns, csv_cell, json=False)
    return _header(names) + rows if header else rows
