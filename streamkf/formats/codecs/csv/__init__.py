"""Tables in text, with any separator. The reader is large, so it is imported when it is used."""

import re
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from streamkf.formats.codec import Codec, Input, Payload
from streamkf.formats.codecs.csv.records import read_records
from streamkf.formats.codecs.csv.writer import CsvEncoder, encode_table
from streamkf.formats.fields.values import ValueReader
from streamkf.formats.problems import BadRecord, shown
from streamkf.formats.text.decoding import BINARY
from streamkf.formats.text.numbers import is_number, is_plain
from streamkf.formats.times.ordering import oldest_first
from streamkf.records import Readings

if TYPE_CHECKING:
    from streamkf.formats.codecs.csv.layout import TableLayout


def _matches_line(line: str) -> bool:
    # With a checksum, it is the end of a sentence: a serial line is often joined in the middle.
    if line[0] in "{[" or re.search(r"\*[0-9A-F]{2}$", line):
        return False
    cells = re.split(r'[\s,;|"]+', line)
    dated = re.search(r"\d[-/.]\d\d?[-/.]\d", line) is not None
    return is_number(line) or (len(cells) > 1 and (dated or any(map(is_plain, cells))))


def read_table(input: Input, layout: "TableLayout | None" = None) -> Iterator[Readings]:
    from streamkf.formats.codecs.csv.opening import open_table

    if table := open_table(input, layout):
        yield from oldest_first(table.blocks(), input.text.source, least=1)


def _matches_payload(payload: Payload) -> bool:
    if BINARY.search(payload.data):
        raise BadRecord(f"{shown(payload.data)} is not JSON, msgpack or text")
    lines = payload.lines
    separated = any(mark in lines[-1] for mark in ",;\t")
    named_column = len(lines) > 1 and lines[0].isidentifier() and lines[0].lower() != "nan"
    numeric = any(character.isdigit() for character in lines[-1])
    return (separated or named_column) and numeric and not lines[0].startswith(("{", "["))


def _read_payload(reader: ValueReader, payload: Payload) -> None:
    from streamkf.formats.codecs.csv.opening import table_records

    for record in table_records(payload.text, reader.selection, reader.options):
        reader.add(record, payload.line, payload.topic, payload.arrival)


CODEC = Codec(
    matches_line=_matches_line,
    read=read_table,
    read_records=read_records,
    matches_payload=_matches_payload,
    payload_reader=lambda reader: partial(_read_payload, reader),
    encoder=CsvEncoder,
    encode_table=encode_table,
)
