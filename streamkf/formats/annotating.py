"""A file that is read, and then written back as it was with more columns."""

import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from io import BytesIO
from typing import BinaryIO

from streamkf.errors import InputError, UsageError
from streamkf.formats.codec import Input, codecs
from streamkf.formats.codecs.csv.annotated import AnnotatedTable, Cells
from streamkf.formats.codecs.csv.opening import open_table
from streamkf.formats.options import ReadOptions, Reject, Selection
from streamkf.formats.output.encoder import json_text
from streamkf.formats.reading import read_as
from streamkf.formats.report import ReadingReport
from streamkf.formats.sniffing import sniff
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.source import ByteSource
from streamkf.records import Readings

MOST_BYTES = 256 << 20
_log = logging.getLogger("streamkf")


def _whole(source: ByteSource, reject: Reject) -> bytes:
    data = bytearray()
    for chunk in source.take():
        data += chunk
        if len(data) > MOST_BYTES:
            raise InputError(
                f"{source.name} has over {MOST_BYTES >> 20} MB, which is too much to clean at "
                "once; split it, or use streamkf run --lag 100"
            )
    if source.cut_short:
        reject(source.name, "the gzip file is cut short")
        del data[data.rfind(b"\n") + 1 :]
    return bytes(data)


class AnnotatedFile:
    """A table or JSON Lines, held whole. A row is known by the number of its line."""

    def __init__(
        self,
        stream: BinaryIO,
        name: str,
        selection: Selection,
        options: ReadOptions,
        reject: Reject,
    ) -> None:
        self.name = name
        self._data = _whole(ByteSource(stream, name), reject)
        form = sniff(self._as_text(selection, options), options.format, selection)
        as_table = codecs()[form].as_table
        self.converted = as_table is not None
        if as_table:
            converted = as_table(self._as_text(selection, options), selection, options)
            with closing(converted.source) as table:
                self._data = _whole(table, reject)
            form, options = "csv", replace(options, encoding="utf-8")
        self._text, source = self._as_text(selection, options), self._as_text(selection, options)
        every = self._text.take_lines(lambda line, reason: None, len(self._data))
        self._lines = [line for _, some in every for line in some]
        self.table: AnnotatedTable | None = None
        self.readings: list[Readings] = []
        place = codecs()["csv"].place_in(name)
        if form == "jsonl":
            self.readings += read_as(form, source, selection, options, reject)
            self._check_objects()
        elif form != "csv" and not codecs()[form].also_a_table:
            raise UsageError(
                f"{name} is {form}, and clean adds columns to a table or to JSON Lines; "
                "streamkf smooth reads every format"
            )
        elif reader := open_table(
            Input(source, selection, options, reject, place, ReadingReport(selection))
        ):
            self.table, reader.keeps_rows = AnnotatedTable(self._lines, reader), True
            self.readings += [block for some in reader.blocks() for block in some]

    def _as_text(self, selection: Selection, options: ReadOptions) -> Text:
        return Text(ByteSource(BytesIO(self._data), self.name), options.encoding, selection.wanted)

    def _check_objects(self) -> None:
        lines = [n for block in self.readings if block.lines is not None for n in block.lines]
        if len({*lines}) < len(lines) or not all("}" in self._lines[n - 1] for n in lines):
            raise UsageError(
                f"{self.name} does not have one object a line, to which clean could add fields; "
                "streamkf smooth reads it"
            )

    def written(self, names: Sequence[str], cells: Mapping[int, Cells], *, commas: bool) -> bytes:
        """With these columns, in the encoding and with the line ends that it had."""
        lines = (
            self.table.lines(names, cells, commas) if self.table else self._objects(names, cells)
        )
        encoding = self._text.encoding
        original = self._data[:65536].decode(encoding, "ignore")
        end = found[0] if (found := re.search(r"\r\n?|\n", original)) else "\n"
        text = "".join(f"{line}\n" for line in lines).replace("\n", end)
        text = original[:1] + text if original.startswith("\ufeff") else text
        try:
            return text.encode(encoding)
        except UnicodeError:
            _log.warning("%s lacks some of the letters, so the output is in UTF-8", encoding)
            return text.encode(errors="replace")

    def _objects(self, names: Sequence[str], cells: Mapping[int, Cells]) -> Iterator[str]:
        for number, line in enumerate(self._lines, 1):
            if number in cells:
                pairs = zip(names, cells[number], strict=True)
                own = {name: cell for name, cell in pairs if cell is not None}
                before, _, after = line.rpartition("}")
                line = f"{before.rstrip(', ')},{json_text(own).decode()[1:]}{after}"
            yield line
