"""The codec of any format that has a record on each line."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from streamkf.formats.codec import Codec, Input, Payload
from streamkf.formats.fields.values import Placed, ValueReader
from streamkf.formats.limits import MAX_RECORD_BYTES
from streamkf.formats.options import Selection
from streamkf.formats.output.encoder import Encoder
from streamkf.formats.problems import BadRecord
from streamkf.formats.times.ordering import oldest_first
from streamkf.records import Readings

# From a line to its key, if it has one outside its fields, and its fields. Raises `BadRecord`.
ParseLine = Callable[[str, Selection], tuple[str | None, dict[str, Any]]]

_MOST_LINES = 100  # of one record
_MOST_SPELLINGS = 100_000


def line_codec(
    matches: Callable[[str], object],
    parse: ParseLine,
    encoder: Callable[[], Encoder] | None = None,
    *,
    is_open: Callable[[str], object] | None = None,
    same_key: Callable[[str], str] | None = None,
) -> Codec:
    """Blank lines, and those that start with #, are passed over.

    `is_open(text)` says that a record goes on in the next line. `same_key(key)` is equal for keys
    that differ only in spelling; they all take the first one's.
    """

    def records(reader: ValueReader) -> _Records:
        return _Records(reader, parse, is_open, same_key)

    def blocks(input: Input) -> Iterator[list[Readings]]:
        reader = input.value_reader()
        own = records(reader)
        for first, lines in input.text.take_lines(reader.refuse):
            arrival = input.arrival()
            reader.preview(own.parsed(first, lines))
            for number, line in enumerate(lines, first):
                own.add(number, line, None, arrival)
            yield reader.drain()
        own.end()

    return Codec(
        matches_line=lambda line: bool(matches(line)),
        read=lambda input: oldest_first(blocks(input), input.text.source, least=2),
        matches_payload=lambda payload: bool(matches(payload.lines[0])),
        payload_reader=lambda reader: records(reader).add_payload,
        encoder=encoder,
    )


class _Records:
    def __init__(
        self,
        reader: ValueReader,
        parse: ParseLine,
        is_open: Callable[[str], object] | None,
        same_key: Callable[[str], str] | None,
    ) -> None:
        self._reader, self._parse, self._is_open, self._same_key = reader, parse, is_open, same_key
        self._spellings: dict[str, str] = {}
        self._open: tuple[int, str, BadRecord] | None = None  # its first line, its text, its fault

    def parsed(self, first: int, lines: list[str]) -> Iterator[Placed]:
        """Those that are sound, for a look ahead."""
        for number, line in enumerate(lines, first):
            with suppress(BadRecord):
                key, record = self._parse(line.strip(), self._reader.selection)
                yield number, record, key and self._spelled(key)

    def add_payload(self, payload: Payload) -> None:
        for line in payload.lines:
            self.add(payload.line, line, payload.topic, payload.arrival)
        self.end()

    def add(self, number: int, line: str, topic: str | None, arrival: float | None) -> None:
        if self._open and not self._is_whole(line):  # a torn record must not swallow good ones
            (number, before, _), self._open = self._open, None
            line = f"{before}\n{line}"
        self.end()
        text = line.strip()
        if not text or text.startswith("#"):
            return
        try:
            key, record = self._parse(text, self._reader.selection)
        except BadRecord as error:
            self._open = number, line, error
            fits = line.count("\n") < _MOST_LINES and len(line) < MAX_RECORD_BYTES
            if not (self._is_open and fits and self._is_open(text)):
                self.end()
        else:
            self._reader.add(record, number, self._spelled(key) if key else topic, arrival)

    def end(self) -> None:
        """Refuse the record that is still open, if any."""
        if self._open:
            (number, _, error), self._open = self._open, None
            self._reader.refuse(number, str(error))

    def _is_whole(self, line: str) -> bool:
        try:
            self._parse(line.strip(), self._reader.selection)
        except BadRecord:
            return False
        return True

    def _spelled(self, key: str) -> str:
        if self._same_key is None:
            return key
        if len(self._spellings) < _MOST_SPELLINGS:
            return self._spellings.setdefault(self._same_key(key), key)
        return self._spellings.get(self._same_key(key), key)
