"""The codec of any format that has a record on each line."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from streamkf.formats.codec import Codec, Input, Payload
from streamkf.formats.fields.values import ValueReader
from streamkf.formats.options import Selection
from streamkf.formats.output.encoder import Encoder
from streamkf.formats.problems import BadRecord
from streamkf.formats.times.ordering import oldest_first
from streamkf.records import Readings

# From a line to its key, if it has one outside its fields, and its fields. Raises `BadRecord`.
ParseLine = Callable[[str, Selection], tuple[str | None, dict[str, Any]]]


def line_codec(
    matches: Callable[[str], object], parse: ParseLine, encoder: Callable[[], Encoder] | None = None
) -> Codec:
    """Blank lines, and those that start with #, are passed over."""

    def add(
        reader: ValueReader,
        lines: Iterable[tuple[int, str]],
        topic: str | None,
        arrival: float | None,
    ) -> None:
        for number, line in lines:
            if (line := line.strip()) and not line.startswith("#"):
                try:
                    key, record = parse(line, reader.selection)
                except BadRecord as error:
                    reader.refuse(number, str(error))
                else:
                    reader.add(record, number, key or topic, arrival)

    def blocks(input: Input) -> Iterator[list[Readings]]:
        reader = input.value_reader()
        for first, lines in input.text.take_lines(reader.refuse):
            add(reader, enumerate(lines, first), None, input.arrival())
            yield reader.drain()

    def read_payload(reader: ValueReader, payload: Payload) -> None:
        lines = ((payload.line, line) for line in payload.lines)
        add(reader, lines, payload.topic, payload.arrival)

    return Codec(
        matches_line=lambda line: bool(matches(line)),
        read=lambda input: oldest_first(blocks(input), input.text.source, least=2),
        matches_payload=lambda payload: bool(matches(payload.lines[0])),
        payload_reader=lambda reader: partial(read_payload, reader),
        encoder=encoder,
    )
