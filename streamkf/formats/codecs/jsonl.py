"""JSON Lines: a value a line. A message that is of no other format is read as this."""

import re
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from streamkf.formats.codec import Codec, Head, Payload
from streamkf.formats.codecs.by_value import read_values
from streamkf.formats.fields.values import ValueReader
from streamkf.formats.output.encoder import Encoder, Memo, json_text, nested_entries
from streamkf.formats.output.templates import Template, fill, fill_table
from streamkf.formats.problems import BadRecord
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.json_lines import (
    Refuse,
    Skip,
    Values,
    parse_leniently,
    parse_line,
    parse_lines,
)
from streamkf.records import Estimates, Layout

_START = re.compile(r'\{\s*["}]|\[\s*(?:[\[{"\d+-]|null|NaN)')


def _matches_head(head: Head) -> bool:
    return head.first_is_cut and head.first.startswith(("{", "["))


def _values(text: Text, refuse: Refuse) -> Iterator[Values]:
    return (run for lines in text.take_lines(refuse) for run in parse_lines(*lines, refuse))


def _read_payload(reader: ValueReader, payload: Payload) -> None:
    """One value, or else one on each line."""
    place = payload.line, payload.topic, payload.arrival
    try:
        marked = payload.whole.lower() in map(str.lower, reader.options.missing)
        reader.add(None if marked else parse_leniently(payload.whole), *place)
    except BadRecord:
        if len(payload.lines) == 1 or payload.lines[0].strip() in ("{", "["):
            raise
        for line in payload.lines:
            try:
                if (value := parse_line(line)) is not Skip:
                    reader.add(value, *place)
            except BadRecord as error:
                reader.refuse(payload.line, str(error))


class JsonLinesEncoder(Encoder):
    def __init__(self) -> None:
        self._keys, self._templates = Memo(json_text), Memo(self._template, 1000)

    def encode(self, block: Estimates) -> bytes:
        return fill(self._templates[block.layout], block, self._keys, json=True)

    def messages(self, block: Estimates) -> list[tuple[str, bytes]]:
        return list(zip(block.keys, self.encode(block).split(b"\n"), strict=False))

    @staticmethod
    def _template(layout: Layout) -> Template:
        parts, fields = [], []
        for name, entries in nested_entries(layout).items():
            field = entries[0][0]
            value = b'"\0"' if field.labels else b"\0"
            if field.members and not field.sparse:
                value = b"{%s}" % b",".join(json_text(own) + b":" + value for _, own in entries)
            parts.append(json_text(name) + b":" + value)
            fields += [field] if field.sparse else [field for field, _ in entries]
        return Template.of(b"{%s}\n" % b",".join(parts), fields)


def _object(columns: Mapping[str, Any]) -> bytes:
    members = (
        json_text(name) + b":" + (_object(column) if isinstance(column, Mapping) else b"\0")
        for name, column in columns.items()
    )
    return b"{" + b",".join(members) + b"}"


CODEC = Codec(
    matches_head=_matches_head,
    matches_line=lambda line: _START.match(line) is not None and line[-1] in "}],",
    read=partial(read_values, Text.take_lines, as_json=True),
    read_records=_values,
    payload_reader=lambda reader: partial(_read_payload, reader),
    encoder=JsonLinesEncoder,
    encode_table=lambda columns, _: fill_table(_object(columns), columns, json_text, json=True),
)
