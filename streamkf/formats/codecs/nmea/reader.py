"""Reads a receiver's log or live output."""

import logging
from collections.abc import Iterator
from itertools import islice

from streamkf.formats.codec import Payload
from streamkf.formats.codecs.nmea.receiver import REPORT, Receiver
from streamkf.formats.fields.values import ValueReader
from streamkf.formats.text.decoding import Text
from streamkf.records import Readings

_log = logging.getLogger("streamkf")
_LOOK_AHEAD = 50_000  # lines, for a date
_MOST_RECEIVERS = 100_000


def read_receiver(text: Text, reader: ValueReader) -> Iterator[Readings]:
    receiver = Receiver(reader)
    ahead = (line for _, lines in text.preview_lines(0) for line in lines)
    for line in islice(ahead, _LOOK_AHEAD):
        if REPORT.search(line) or receiver.learn_date(line):
            break
    last = 0
    for first, lines in text.take_lines(reader.refuse):
        for last, line in enumerate(lines, first):
            receiver.feed(line, last)
        yield from reader.drain()
        patience = receiver.patience()
        if patience is not None and not text.source.ready(patience):
            receiver.flush()
            yield from reader.drain()
    receiver.flush()
    yield from reader.drain()
    if not receiver.fixes:
        reader.refuse(
            last, f"no GGA, RMC, GNS, GLL or TPV had a fix ({receiver.without_fix} had none)"
        )
    elif receiver.without_fix:
        _log.info("%s: %d sentences or reports had no fix", text.name, receiver.without_fix)


class Receivers:
    """One for each topic."""

    def __init__(self, reader: ValueReader) -> None:
        self._reader = reader
        self._receivers: dict[str | None, Receiver] = {}

    def read(self, payload: Payload) -> None:
        if payload.topic not in self._receivers:
            if len(self._receivers) >= _MOST_RECEIVERS:
                del self._receivers[next(iter(self._receivers))]
            self._receivers[payload.topic] = Receiver(self._reader, payload.topic)
        receiver = self._receivers[payload.topic]
        for line in payload.lines:
            receiver.feed(line, payload.line, payload.arrival)
        receiver.flush()
