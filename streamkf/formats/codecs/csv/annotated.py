"""A table's own lines, with more cells at the end of each row, and with rows put in."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from streamkf.formats.codecs.csv.cells import NOTHING, is_comment
from streamkf.formats.codecs.csv.reader import TableReader
from streamkf.formats.codecs.csv.rows import lines_in_row
from streamkf.formats.codecs.csv.writer import csv_cell

Cells = Sequence[float | str | None]  # None where the column is not this row's; NaN for no value
_ABSENT = "NaN"  # in a table of aligned columns, where a blank would shift the rest


class AnnotatedTable:
    def __init__(self, lines: list[str], reader: TableReader) -> None:
        self._lines, self._layout, self.schema = lines, reader.layout, reader.schema
        self._splitter, self._decimal = reader.layout.splitter, reader.decimal or "."
        self._separator = self._splitter.separator
        if self._separator == NOTHING:
            self._separator = ";" if self._decimal == "," else ","
        self._added: dict[int, list[tuple[list[str], Cells]]] = defaultdict(list)

    def cells(self, line: int) -> list[str]:
        """Those of the row that starts on this line, as they were read."""
        row = self._splitter.split(self._row_at(line - 1)[0].replace("\n", " "))
        return row + [""] * (len(self.schema.names) - len(row))

    def add_row(self, after: int, like: int, own: Mapping[int, str], more: Cells) -> None:
        """It has its `own` cells by their index, quoted as those of the row that it is `like`."""
        row = [_ABSENT if self._splitter.aligned else ""] * len(self.schema.names)
        model = self._raw_cells(self._row_at(like - 1)[0])
        for index, cell in own.items():
            quoted = index < len(model) and model[index].lstrip().startswith('"')
            row[index] = _in_quotes(cell) if quoted else cell
        self._added[after].append((row, more))

    def lines(
        self, names: Sequence[str], cells: Mapping[int, Cells], commas: bool
    ) -> Iterator[str]:
        """With `commas`, rows that have tabs or spaces between their cells are given commas."""
        layout, index = self._layout, 0
        commas = commas and self._separator not in ",;"
        header = None if layout.header_row is None else self._lines[layout.header_row]
        top = layout.first_row if layout.header_row is None else layout.header_row
        if (aligned := self._splitter.aligned) and not commas:
            names = ["_".join(name.split()) for name in names]
        headings = [csv_cell(name).decode() for name in names]
        while index < len(self._lines):
            text, count = self._row_at(index)
            if header is None and index == layout.first_row:
                yield self._joined(self._separator.join(self.schema.names), headings, commas)
            if self._lines[index] == header:
                yield self._joined(text, headings, commas, layout.header)
            elif index + 1 in cells:
                yield self._joined(text, self._texts(cells[index + 1], commas), commas)
            elif index > top and self._is_like_a_row(text) and (commas or not aligned):
                yield self._joined(text, self._texts([None] * len(names), commas), commas)
            else:
                yield text
            for row, more in self._added.get(index + 1, ()):
                yield self._joined(self._separator.join(row), self._texts(more, commas), commas)
            index += count

    def _row_at(self, index: int) -> tuple[str, int]:
        """Its text, and how many lines that takes."""
        line = self._lines[index]
        if '"' not in line or is_comment(line):
            return line, 1
        count = lines_in_row(self._lines, index, self._separator)
        return "\n".join(self._lines[index : index + count]), count

    def _is_like_a_row(self, text: str) -> bool:
        """As one of units is, or one that could not be read."""
        blank = not text.strip(" \0\x1a") or is_comment(text)
        return not blank and 2 * len(self._splitter.split(text)) > self._layout.width

    def _texts(self, cells: Cells, commas: bool) -> list[str]:
        absent = _ABSENT if self._splitter.aligned and not commas else ""
        texts = []
        for cell in cells:
            if isinstance(cell, str) or cell is None or not math.isfinite(cell):
                texts.append(cell if isinstance(cell, str) else absent)
            elif self._decimal == "." or "." not in repr(cell):
                texts.append(repr(cell))
            else:
                text = repr(cell).replace(".", ",")
                texts.append(f'"{text}"' if commas or self._separator == "," else text)
        return texts

    def _joined(
        self, text: str, more: list[str], commas: bool, read: Sequence[str] | None = None
    ) -> str:
        """Cells beyond the table's width come after the new ones, which so keep their columns."""
        if self._splitter.aligned and not commas:
            return "  ".join([text.rstrip(), *more])
        row = list(map(_quoted, read or self._splitter.split(text))) if commas else None
        row, width = row or self._raw_cells(text), len(self.schema.names)
        row += [""] * (width - len(row))
        beyond = row[width:] if "".join(row[width:]).strip() else []
        return ("," if commas else self._separator).join([*row[:width], *more, *beyond])

    def _raw_cells(self, text: str) -> list[str]:
        """As they are written, with their quotes."""
        if self._splitter.aligned:
            return [text[start:end] for start, end in self._splitter.spans_in(text)]
        cells: list[str] = []
        for part in text.split(self._separator):
            if cells and cells[-1].lstrip().startswith('"') and cells[-1].count('"') % 2:
                cells[-1] += self._separator + part
            else:
                cells.append(part)
        return cells


def _in_quotes(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"'


def _quoted(cell: str) -> str:
    return _in_quotes(cell) if re.search(r'[",\n]', cell) else cell
