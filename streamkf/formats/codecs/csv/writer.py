"""Estimates as CSV."""

import logging
import re
from collections.abc import Container, Mapping
from dataclasses import replace
from functools import partial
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


def column_names(layout: Layout) -> list[str]:
    return [f.name if name is None else f"{f.written_as}.{name}" for f, name in entries(layout)]


def _template(layout: Layout, cells: list[bytes]) -> Template:
    return Template.of(b",".join(cells) + b"\n", [field for field, _ in entries(layout)])


def _rank(column: str, columns: Container[str]) -> int:
    """That of its field. A rate is told from a model's state of that name by having no forecast."""
    field, _, name = column.partition(".")
    forecast = {"estimate": "forecast", "std": "forecast_std"}.get(field)
    if forecast and f"{forecast}.{name}" not in columns:
        field = next(own.name for own in FIELDS if own.within == field)
    return _RANKS[field]


def in_order(columns: list[str]) -> list[str]:
    """Those of several layouts, field by field."""
    return sorted(columns, key=partial(_rank, columns={*columns}))


def _header(columns: list[str]) -> bytes:
    return b",".join(map(csv_cell, columns)) + b"\n"


class CsvEncoder(Encoder):
    """One header, unless a key brings channels that it lacks: then a wider one is written. A file
    that is resumed keeps its fields, though the records now have more."""

    def __init__(self) -> None:
        self._columns: list[str] = []
        self._keys, self._templates = Memo(csv_cell), Memo(self._template, 1000)
        self._alone = Memo(self._template_with_header, 1000)
        self._resumed: list[str] = []
        self._fitting = Memo(self._fitted, 1000)

    def encode(self, block: Estimates) -> bytes:
        if not len(block):
            return b""
        if self._resumed:
            block = self._as_resumed(block)
        known = block.layout in self._templates
        header = b"" if known else self._make_room(column_names(block.layout))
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
        self._resumed = list(self._columns)
        self._fitting.clear()

    def _as_resumed(self, block: Estimates) -> Estimates:
        layout = self._fitting[block.layout]
        rules = list(map(block.layout.alerts.index, layout.alerts))
        alerts = None if block.alerts is None else block.alerts[:, rules]
        return replace(block, layout=layout, alerts=alerts)

    def _fitted(self, layout: Layout) -> Layout:
        """Less the fields and the rules that the resumed file has no column for."""
        present = {_rank(name, self._resumed) for name in self._resumed}
        lacking = {f.option for f in FIELDS if f.option and _RANKS[f.name] not in present}
        rules = (name.removeprefix("alerts.") for name in self._resumed)
        fitted = layout._replace(**{name: Layout._field_defaults[name] for name in lacking})
        fitted = fitted._replace(alerts=tuple(rule for rule in rules if rule in layout.alerts))
        if fitted.rates != layout.rates or len(fitted.alerts) < len(layout.alerts):
            _log.warning("the CSV output keeps its columns; a new file will have the new ones")
        return fitted

    def _make_room(self, needed: list[str]) -> bytes:
        places = {name: place for place, name in enumerate(self._columns)}
        found = [places.get(name, -1) for name in needed]
        if -1 not in found and found == sorted(found):
            return b""
        if self._columns:
            _log.warning("the CSV output gets a new header for new channels; JSON Lines needs none")
        # Rows are rendered in their own order, so the newcomer's columns keep theirs.
        kept = [name for name in self._columns if name not in needed]
        self._columns = in_order(kept + needed)
        self._templates.clear()
        return _header(self._columns)

    def _template(self, layout: Layout) -> Template:
        own = set(column_names(layout))
        return _template(layout, [b"\0" if name in own else b"" for name in self._columns])

    @staticmethod
    def _template_with_header(layout: Layout) -> Template:
        columns = column_names(layout)
        template = _template(layout, [b"\0"] * len(columns))
        return template._replace(pieces=[_header(columns), *template.pieces[1:]])


def encode_table(columns: Mapping[str, Any], header: bool) -> bytes:
    names = [name for name, _ in leaves(columns)]
    rows = fill_table(b",".join([b"\0"] * len(names)), columns, csv_cell, json=False)
    return _header(names) + rows if header else rows
