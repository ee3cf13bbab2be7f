"""Any input as messages, to be played again."""

import heapq
from collections.abc import Iterator
from typing import Any, BinaryIO

from streamkf.formats.codec import codecs
from streamkf.formats.options import Message, ReadOptions, Reject, Selection
from streamkf.formats.output.encoder import json_text, time_column
from streamkf.formats.reading import read_as
from streamkf.formats.sniffing import sniff
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.source import ByteSource
from streamkf.records import DEFAULT_KEY, POSITION_CHANNELS, Readings

_OF_A_FIX = {
    "dilutions": "hdop",
    "speeds": "speed",
    "courses": "course",
    "sigma_hints": "sigma_hint",
}


def read_messages(
    stream: BinaryIO, name: str, selection: Selection, options: ReadOptions, reject: Reject
) -> Iterator[Message]:
    """A recording's own messages; from any other input, a JSON object for each reading.

    Its topic is the reading's key, and its arrival the reading's time (NaN if it has none).
    """
    text = Text(ByteSource(stream, name), options.encoding, selection.wanted)
    form = sniff(text, options.format, selection)
    if recorded := codecs()[form].read_messages:
        for messages, _ in recorded(text, reject):
            yield from messages
        return
    # Keys with different channels come in blocks side by side, which must be merged again.
    together: list[Readings] = []
    for block in read_as(form, text, selection, options, reject):
        if any(block.channels == other.channels for other in together):
            yield from _merged(together, selection)
            together = []
        together.append(block)
        if text.source.live:
            yield from _merged(together, selection)
            together = []
    yield from _merged(together, selection)


def _merged(blocks: list[Readings], selection: Selection) -> Iterator[Message]:
    streams = [_messages(block, selection) for block in blocks]
    return heapq.merge(*streams, key=lambda message: message.arrival)


def _messages(block: Readings, selection: Selection) -> Iterator[Message]:
    columns: dict[str, list[Any]] = dict(zip(block.channels, block.values.T.tolist(), strict=True))
    if block.inputs is not None:
        columns.update(zip(selection.inputs, block.inputs.T.tolist(), strict=True))
    if block.sigmas is not None:
        position = block.channels == POSITION_CHANNELS
        columns["sigma" if position else selection.sigma or "sigma"] = block.sigmas.tolist()
    for column, field in _OF_A_FIX.items():
        if (stated := getattr(block, column)) is not None:
            columns[field] = stated.tolist()
    times = time_column(block.times, block.stamps)
    rows = zip(*columns.values(), strict=True)
    for key, time, seconds, row in zip(block.keys, times, block.times.tolist(), rows, strict=True):
        record: dict[str, Any] = {} if key == DEFAULT_KEY else {"key": key}
        if time is not None:
            record["time"] = time
        record.update(zip(columns, row, strict=True))
        yield Message(key, json_text(record), seconds)
