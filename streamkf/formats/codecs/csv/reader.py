"""Reads a table's rows once its layout is known."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import streamkf.formats.codecs.csv.columns as columns
from streamkf.errors import InputError, UsageError
from streamkf.formats.codecs.csv.cells import SEPARATORS, kind_of
from streamkf.formats.codecs.csv.dialects import CAMPBELL, RDB_FORMAT, find_dialect, fixed_layout
from streamkf.formats.codecs.csv.layout import TableLayout, infer_layout, stacked
from streamkf.formats.codecs.csv.rows import later_rows, split_rows, whole_rows, with_cells_joined
from streamkf.formats.fields.assembler import Assembler
from streamkf.formats.fields.fixed_schema_parser import FixedSchemaParser
from streamkf.formats.fields.picking import pick_channels
from streamkf.formats.fields.schema import Context, Schema
from streamkf.formats.fields.values import unnamed
from streamkf.formats.limits import MAX_FIELDS
from streamkf.formats.options import ReadOptions, Reject, Selection
from streamkf.formats.problems import Ambiguous, BadRecord, listed, shown
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.numbers import Numbers
from streamkf.formats.times.finding import texts_of
from streamkf.records import Readings

_log = logging.getLogger("streamkf")
_SAMPLE_CELLS = 20_000
_MOST_TITLE_LINES = 5_000
_MOST_REPEATED = 30


def read_table(
    text: Text,
    selection: Selection,
    options: ReadOptions,
    reject: Reject,
    arrival: Callable[[], float | None],
) -> Iterator[list[Readings]]:
    if table := open_table(text, selection, options, reject):
        yield from table.blocks(arrival)


def open_table(
    text: Text,
    selection: Selection,
    options: ReadOptions,
    reject: Reject,
    layout: TableLayout | None = None,
) -> "TableReader | None":
    """None for an input that is empty. The layout is worked out, unless it is given."""

    def refuse(line: int, reason: str) -> None:
        reject(f"{text.name}:{line}", reason)

    try:
        if layout is not None:
            found: Any = layout, next(text.preview_lines(None))[1][:_MOST_TITLE_LINES]
        elif (found := _find_layout(text, selection, options)) is None:
            deque(text.take_lines(refuse), maxlen=0)  # to report the lines that were too long
            return None
        return TableReader(text, found[0], found[1], selection, options, refuse)
    except Ambiguous as error:
        raise InputError(f"{text.name}: {error}") from None
    except BadRecord as error:
        raise UsageError(f"{text.name}: {error}") from None


def table_records(text: Text, selection: Selection, options: ReadOptions) -> Iterator[Any]:
    """The rows of a small table, such as a message, as objects; as arrays if it has no header."""
    found = _find_layout(text, selection, options)
    if found is None:
        raise BadRecord("the table has no row")
    layout, lines = found
    for row in filter(None, split_rows(lines[layout.first_row :], layout.splitter)):
        if layout.header is not None:
            yield dict(zip(columns.distinct_names(layout.header), row, strict=False))
        elif kind_of(row[0]) == "time" or len(row) == len(selection.wanted) + 1 > 1:
            yield {"time": row[0], **dict(zip(unnamed(len(row) - 1), row[1:], strict=True))}
        else:
            yield row


def _find_layout(
    text: Text, selection: Selection, options: ReadOptions
) -> tuple[TableLayout, list[str]] | None:
    """The layout and the lines that showed it; None for an input that is empty."""
    wanted = (*selection.wanted, *selection.time)
    lines: list[str] = []
    for _, more in text.preview_lines(None):
        lines = with_cells_joined(lines + more[:_MOST_TITLE_LINES])
        if CAMPBELL.match(lines[0]) and len(lines) < 5:
            continue
        layout = fixed_layout(lines)
        layout = layout or infer_layout(lines, wanted, options.decimal, final=not text.source.live)
        if layout is not None or len(lines) >= _MOST_TITLE_LINES:
            break
    else:
        layout = fixed_layout(lines) or infer_layout(lines, wanted, options.decimal, final=True)
    if layout is not None:
        if max(layout.width, len(layout.header or ())) > MAX_FIELDS:
            raise InputError(f"{text.name} has more than {MAX_FIELDS} columns")
        return layout, lines
    start = next((line for line in lines if line.strip()), None)
    if start is not None:
        raise InputError(f"{text.name} has no row with a number in it; it starts {shown(start)}")
    return None


class TableReader:
    """With `keeps_rows`, a row whose cell is no number is still read, with that one missing."""

    keeps_rows = False

    def __init__(
        self,
        text: Text,
        layout: TableLayout,
        lines: list[str],
        selection: Selection,
        options: ReadOptions,
        refuse: Callable[[int, str], None],
    ) -> None:
        self.layout, self._text, self._refuse = layout, text, refuse
        self._dialect = dialect = find_dialect(lines, layout)
        body = lines[layout.first_row :][: max(20, _SAMPLE_CELLS // layout.width)]
        # Titles and units come again where files were joined.
        self._above = split_rows(lines[: layout.first_row][-_MOST_REPEATED:], layout.splitter)
        rows = [row for row in split_rows(body, layout.splitter) if row and row not in self._above]
        decimal = options.decimal or columns.find_decimal(rows, later_rows(text, layout))
        decimal = decimal or dialect.decimal
        missing = (*options.missing, *dialect.missing, *columns.TABLE_SENTINELS)
        selection = replace(selection, key=selection.key or dialect.key)
        self._context = Context(selection, options, Numbers(missing, decimal))
        self.assembler = Assembler(self._context)
        header = layout.header or columns.invented_names(rows, layout.width, selection)
        self._begin(header, rows, layout.width)
        self._announce(rows)
        self.decimal = decimal

    def blocks(self, arrival: Callable[[], float | None]) -> Iterator[list[Readings]]:
        for first, rows in whole_rows(self._text, self.layout, self._refuse):
            self.add(rows, first, arrival())
            yield self.assembler.drain()

    def add(self, rows: list[list[str]], first: int, arrival: float | None) -> None:
        index = 0
        while index < len(rows):
            if self._parser is not None:
                buffer = self.assembler.buffer(self._channels)
                index = self._parser.run(rows, index, first, buffer, arrival)
                if index == len(rows):
                    break
            try:
                self._add_row(rows[index], first + index, arrival)
            except BadRecord as error:
                if not self._is_heading(rows, index):
                    self._refuse(first + index, str(error))
                    if self.keeps_rows:
                        with suppress(BadRecord, Ambiguous):
                            self._add_row(self._numbers_only(rows[index]), first + index, arrival)
            except Ambiguous as error:
                raise InputError(f"{self._text.name}:{first + index}: {error}") from None
            index += 1

    def _begin(self, header: list[str], rows: list[list[str]], width: int) -> None:
        """Find the schema of the rows under this header."""
        names = columns.distinct_names(header + [""] * (width - len(header)))
        samples = {name: [r[i] for r in rows if i < len(r)] for i, name in enumerate(names)}

        def more(index: int) -> Iterator[str]:
            return (row[index] for row in later_rows(self._text, self.layout) if index < len(row))

        schema = Schema(names, samples, self._context, table=True, more=more)
        schema.spare = tuple(name for name in schema.spare if name not in self._dialect.flags)
        for index, name in enumerate(names):
            known = self._dialect.sentinels.get(name)
            if known is not None:
                schema.sentinels[index] = known
                samples[name] = ["" if self._read(c) in known else c for c in samples[name]]
            elif self._dialect.fills:
                whole = tuple if self._text.source.live else partial(more, index)
                if far := columns.FarNines(name, samples[name], whole, self._context.numbers):
                    schema.sentinels[index] = far
        if not self.assembler.wanted and not self._text.source.live:
            empty = {
                names.index(name): schema.sentinels.get(names.index(name), ())
                for name in schema.spare
                if name and not texts_of(samples[name])
            }
            later = later_rows(self._text, self.layout)
            for index, cell in columns.first_numbers(later, empty, self._context.numbers).items():
                samples[names[index]].append(cell)
        self._require_columns(schema)
        channels = self.assembler.choose(schema)
        used = {*schema.columns(channels).indexes, *schema.inputs}
        schema.sentinels = {
            index: found for index, found in schema.sentinels.items() if index in used
        }
        used |= {*schema.keys, *(schema.clock.roles.values() if schema.clock else ())}

        self.schema, self._channels, self._header = schema, channels, header
        self._needed = max(index for index in used if index is not None) + 1
        self._ragged = width < len(names)
        self._absent = ""
        self._parser: FixedSchemaParser | None = self.assembler.parser(
            schema, [None] * len(names), channels
        )

    def _read(self, cell: str) -> float | None:
        return self._context.numbers.read_or_none(cell)

    def _numbers_only(self, row: list[str]) -> list[str]:
        read = self.schema.columns(self._channels).indexes
        return ["" if i in read and self._read(c) is None else c for i, c in enumerate(row)]

    def _require_columns(self, schema: Schema) -> None:
        selection, wanted = self._context.selection, self.assembler.wanted
        indexes = schema.named_indexes(wanted)
        if wanted and indexes.count(None) == len(wanted):
            headless = self.layout.header is None
            if headless or (
                not selection.channels and wanted in (wanted[:1], unnamed(len(wanted)))
            ):
                found = pick_channels(schema.spare, schema.samples, self._context.numbers)
                if headless and len(schema.spare) == len(wanted) + len(selection.inputs):
                    found = schema.spare[: len(wanted)]
                    schema.inputs = tuple(map(schema.names.index, schema.spare[len(wanted) :]))
                if len(found) == len(wanted) and set(found) <= set(schema.names):
                    indexes = schema.assigned[wanted] = tuple(map(schema.names.index, found))
        asked = zip((*wanted, *selection.inputs), (*indexes, *schema.inputs), strict=True)
        if absent := [name for name, index in asked if index is None]:
            raise BadRecord(
                schema.lacks(absent) + ("" if selection.channels else "; see --channel")
            )
        if selection.sigma is not None:
            schema.require(selection.sigma, "--sigma")

    def _add_row(self, row: list[str], line: int, arrival: float | None) -> None:
        schema, width = self.schema, len(self.schema.names)
        if not "".join(row).strip(" \t\0\x1a"):
            if width == 1 and row:  # a quoted empty cell, as opposed to an empty line
                self.assembler.add(schema, [""], schema.key_of([""], None), line, arrival)
            return
        if self._absent:
            raise BadRecord(self._absent)
        if len(row) > width and row[width].lstrip().startswith("#"):
            row = row[:width]
        if len(row) != width:
            # The last cell of a short row may have been cut, and cells in spaces have shifted.
            short = len(row) < width and not (self._ragged or len(row) > self._needed)
            shifted = len(row) < width and self.layout.splitter.aligned
            if short or shifted or "".join(row[width:]).strip():
                raise BadRecord(f"the row has {len(row)} cells where the table has {width}")
            row = (row + [""] * width)[:width]
        self.assembler.add(schema, row, schema.key_of(row, None), line, arrival)

    def _is_heading(self, rows: list[list[str]], index: int) -> bool:
        """Whether a row that failed starts the next of several tables; if so, follow it."""
        cells = stacked(self.layout.above_header, [cell.strip() for cell in rows[index]])
        if all(RDB_FORMAT.fullmatch(cell) for cell in cells) and len(cells) > 2:
            return True
        shared = {*filter(None, cells)} & {*self._header}
        if 2 * len(shared) < min(len(cells), len(self._header)) or not shared:
            return rows[index] in self._above
        if any(kind_of(cell) in ("number", "time") for cell in cells):
            return False
        if cells != self._header:
            sample = [row for row in islice(rows, index + 1, index + 200) if len(row) == len(cells)]
            sample = [row for row in sample if not all(map(RDB_FORMAT.fullmatch, row))]
            earlier = self.schema.samples
            known = [str(next(iter(earlier.get(name, ())), "")) for name in cells]
            try:
                self._begin(cells, sample or [known], len(cells))
            except BadRecord as error:
                self._header, self._parser, self._absent = cells, None, f"under its header, {error}"
        return True

    def _announce(self, rows: list[list[str]]) -> None:
        schema, layout = self.schema, self.layout
        read = [
            schema.names[index]
            for index in schema.columns(self._channels).indexes
            if index is not None
        ]
        decisions = [
            f"{SEPARATORS[layout.splitter.separator]}, {self._text.describe()}",
            "decimal commas" * (self._context.numbers.decimal == ","),
            "no header" * (layout.header is None),
            f"rows from line {layout.first_row + 1}",
            f"time from {schema.clock.describe()}" if schema.clock else "no time",
            f"key from {listed([schema.names[index] for index in schema.keys])}"
            * bool(schema.keys),
            f"channels {listed(read)}",
        ]
        summary = "; ".join(filter(None, decisions))
        _log.info("reading %s as %s: %s", self._text.name, self._dialect.name, summary)
        if not schema.keys and (column := columns.mixed_sensors(schema.names, rows)):
            _log.warning("%s has several values; --key filters each on its own", shown(column))
