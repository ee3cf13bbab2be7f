"""Readings from MQTT messages."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

import orjson

from streamkf.errors import StreamkfError
from streamkf.formats.codec import Payload, codecs
from streamkf.formats.codecs.nmea import SENTENCE_OR_REPORT
from streamkf.formats.fields.values import Placed, ValueReader
from streamkf.formats.limits import MAX_RECORD_BYTES
from streamkf.formats.options import Message, ReadOptions, Reject, Selection
from streamkf.formats.problems import BadRecord
from streamkf.formats.report import ReadingReport
from streamkf.formats.times.spacing import TickSpacing
from streamkf.records import Readings


class MessageDecoder:
    """Keeps what it has learned of each topic from one call to the next.

    >>> decoder = MessageDecoder(Selection(), ReadOptions(), print)
    >>> (block,) = decoder.decode([Message("attic", b'{"id": 7, "temp": "21.5"}', 1.7e9)])
    >>> block.keys, block.channels, block.values.tolist()
    (['attic'], ('temp',), [[21.5]])
    """

    def __init__(
        self,
        selection: Selection,
        options: ReadOptions,
        reject: Reject,
        report: ReadingReport | None = None,
    ) -> None:
        self._options = options
        holds_messages = options.format and codecs()[options.format].read_messages
        self._format = None if holds_messages else options.format
        self._spacing = TickSpacing("the feed", wanted=not selection.names)
        self._topic: str | None = None  # None for a message that came on none
        self._place: Callable[[int], str] | None = None
        self._reader = ValueReader(
            selection,
            options,
            reject,
            self._place_of,
            report or ReadingReport(selection),
            lenient=True,
        )
        self._payload_readers: dict[str, Callable[[Payload], None]] = {}
        self._count = 0

    @property
    def channels_by_key(self) -> dict[str, tuple[str, ...]]:
        """Save this, and update a later decoder's with it, for each key to keep its channels."""
        return self._reader.channels_by_key

    def recall_channels_by(self, recall: Callable[[str], tuple[str, ...] | None]) -> None:
        """Or have it ask for them, as each key first comes, since a first message after a restart
        may lack fields. Channels that were asked for win."""
        wanted = self._reader.selection.wanted

        def recalled(key: str) -> tuple[str, ...] | None:
            channels = recall(key)
            return channels if wanted in ((), channels) else None

        self._reader.recall_channels_by(recalled)

    def decode(self, messages: Sequence[Message]) -> list[Readings]:
        for message in messages:
            self._count += 1
            self._add(message, self._count)
        return list(map(self._spacing, self._reader.drain()))

    def decode_recorded(
        self, messages: Sequence[Message], lines: Sequence[int], place: Callable[[int], str]
    ) -> list[Readings]:
        self._place = place
        self._reader.preview(_as_json(messages, lines))
        for message, line in zip(messages, lines, strict=True):
            self._add(message, line)
        return list(map(self._spacing, self._reader.drain()))

    def _place_of(self, line: int) -> str:
        topic = self._topic or ""
        return topic if self._place is None else f"{self._place(line)} ({topic})"

    def _add(self, message: Message, line: int) -> None:
        self._topic, payload, reader = message.topic or None, message.payload, self._reader
        arrival = message.arrival if math.isfinite(message.arrival) else None
        form = self._format
        try:
            if len(payload) > MAX_RECORD_BYTES:
                raise BadRecord(f"the payload is larger than {MAX_RECORD_BYTES:,} bytes")
            # Strict JSON is by far the commonest, so it is tried before any codec is asked.
            if form in (None, "json", "jsonl") and not _is_gpsd(payload):
                try:
                    value = orjson.loads(payload)
                except orjson.JSONDecodeError:
                    pass
                else:
                    reader.add_message(value, line, self._topic, arrival)
                    return
            if payload:  # an empty one only clears a retained message
                self._read(Payload(payload, line, self._topic, arrival, self._options.encoding))
        except (BadRecord, StreamkfError) as error:
            reader.refuse(line, str(error))

    def _read(self, payload: Payload) -> None:
        form = self._format or _recognised(payload)
        if form not in self._payload_readers:
            make = codecs()[form].payload_reader or codecs()["jsonl"].payload_reader
            assert make is not None
            self._payload_readers[form] = make(self._reader)
        self._payload_readers[form](payload)


def _as_json(messages: Sequence[Message], lines: Sequence[int]) -> Iterator[Placed]:
    for message, line in zip(messages, lines, strict=True):
        if message.topic and len(message.payload) <= MAX_RECORD_BYTES:
            with suppress(orjson.JSONDecodeError):
                yield line, orjson.loads(message.payload), message.topic


def _recognised(payload: Payload) -> str:
    for name, codec in codecs().items():
        if codec.matches_payload and codec.matches_payload(payload):
            return name
    return "jsonl"


def _is_gpsd(payload: bytes) -> bool:
    return (
        b'"class"' in payload and SENTENCE_OR_REPORT.search(payload.decode("latin-1")) is not None
    )
