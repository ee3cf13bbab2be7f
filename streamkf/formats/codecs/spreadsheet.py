"""Workbooks: xlsx, xlsm, xlsb, xls and ods. A sheet is read as a text file of it would be."""

import csv
import io
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, BinaryIO

from streamkf.errors import InputError
from streamkf.formats.codecs.by_table import FilePart, check_size, table_codec
from streamkf.formats.problems import listed, shown

MOST_CELLS = 30_000_000
_IN_A_WORKBOOK = (b"[Content_Types].xml", b"xl/", b"docProps/", b"_rels/", b"opendocument.spread")


def _matches(head: bytes) -> bool:
    zipped = head.startswith(b"PK\x03\x04") and any(name in head for name in _IN_A_WORKBOOK)
    return zipped or head.startswith(b"\xd0\xcf\x11\xe0")


def write_table(file: BinaryIO, out: BinaryIO, part: FilePart) -> Iterator[str]:
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(file)

    def rows_of(name: str) -> list[list[Any]]:
        own = book.get_sheet_by_name(name)
        last_row, last_column = own.end or (0, 0)
        check_size(last_row + 1, last_column + 1, MOST_CELLS)
        return own.to_python(skip_empty_area=False)

    names = book.sheet_names
    if (sheet := part.sheet) is not None:
        names = [name for name in names if name.casefold() == sheet.casefold()]
        if not names:
            raise InputError(f"has no sheet {shown(sheet)}; it has {listed(book.sheet_names)}")
    if len(names) > 1:
        counts = {name: sum(map(_count_numbers, rows_of(name))) for name in names}
        names.sort(key=lambda name: -counts[name])
        if others := [name for name in names[1:] if counts[name] >= min(20, counts[names[0]])]:
            yield f"is read from its sheet {shown(names[0])}; --sheet picks {listed(others)}"
    text = io.TextIOWrapper(out, "utf-8", "replace", newline="")
    rows = ([*map(_cell, row)] for row in rows_of(names[0]))
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    text.detach()


def _count_numbers(row: list[Any]) -> int:
    """Loggers' exports often hold them as text."""
    return sum(str(cell).lstrip("-")[:1].isdigit() for cell in row)


def _cell(value: Any) -> str:
    if type(value) is float and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    if type(value) is timedelta:
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(value).split())


CODEC = table_codec("spreadsheet", _matches, has_header=False)
