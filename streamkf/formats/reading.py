"""Readings from a file or a pipe in any format."""

import time
from collections.abc import Iterator
from typing import BinaryIO

from streamkf.formats.codec import Input, codecs
from streamkf.formats.messages import MessageDecoder
from streamkf.formats.options import ReadOptions, Reject, Selection
from streamkf.formats.sniffing import sniff
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.source import ByteSource
from streamkf.records import Readings


def read_readings(
    stream: BinaryIO,
    name: str,
    selection: Selection,
    options: ReadOptions,
    reject: Reject,
    *,
    stamp_arrival: bool = False,
) -> Iterator[Readings]:
    """Large blocks from a file; from a pipe, whatever has arrived.

    With `stamp_arrival`, a record that has no time gets the time at which it was read.

    >>> from io import BytesIO
    >>> table = BytesIO(b"Date;Level\\n13.05.2024;1,5\\n")
    >>> (block,) = read_readings(table, "gauge.csv", Selection(), ReadOptions(), print)
    >>> block.channels, block.values.tolist(), block.times.tolist()
    (('Level',), [[1.5]], [1715558400.0])
    """
    text = Text(ByteSource(stream, name), options.encoding, selection.wanted)
    form = sniff(text, options.format, len(selection.wanted))
    yield from read_as(form, text, selection, options, reject, stamp_arrival=stamp_arrival)


def read_as(
    form: str,
    text: Text,
    selection: Selection,
    options: ReadOptions,
    reject: Reject,
    *,
    stamp_arrival: bool = False,
) -> Iterator[Readings]:
    codec = codecs()[form]
    place = codec.place_in(text.name)
    if codec.read_messages:
        decoder = MessageDecoder(selection, options, reject)
        for messages, lines in codec.read_messages(text, reject):
            yield from decoder.decode_recorded(messages, lines, place)
    else:
        assert codec.read, f"{form} is recognised, but has no reader"
        arrival = time.time if stamp_arrival else lambda: None
        yield from codec.read(Input(text, selection, options, reject, place, arrival))
    if text.source.cut_short:
        reject(text.name, "the gzip file is cut short")
