"""Readings from a file or a pipe in any format."""

import logging
import math
import time
from collections.abc import Iterator
from typing import BinaryIO

from streamkf.errors import warn_unused
from streamkf.formats.codec import Codec, Input, codecs
from streamkf.formats.messages import MessageDecoder
from streamkf.formats.options import ReadOptions, Reject, Selection
from streamkf.formats.report import ReadingReport
from streamkf.formats.sniffing import sniff
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.source import ByteSource
from streamkf.formats.times.spacing import TickSpacing
from streamkf.records import Readings

_log = logging.getLogger("streamkf")


def read_readings(
    stream: BinaryIO,
    name: str,
    selection: Selection,
    options: ReadOptions,
    reject: Reject,
    *,
    stamp_arrival: bool = False,
    report: ReadingReport | None = None,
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
    form = sniff(text, options.format, selection)
    yield from read_as(
        form, text, selection, options, reject, stamp_arrival=stamp_arrival, report=report
    )


def read_as(
    form: str,
    text: Text,
    selection: Selection,
    options: ReadOptions,
    reject: Reject,
    *,
    stamp_arrival: bool = False,
    report: ReadingReport | None = None,
) -> Iterator[Readings]:
    """At the end, it warns of a result that looks like a misreading."""
    checked = report or ReadingReport(selection)
    checked.format.append(form)

    def counted(place: str, reason: str) -> None:
        checked.rejected(reason)
        reject(place, reason)

    codec = codecs()[form]
    if options.sheet is not None and form != "spreadsheet":
        warn_unused("--sheet", f"{text.name} is not a workbook")
    arrival = time.time if stamp_arrival else lambda: None
    input = Input(text, selection, options, counted, codec.place_in(text.name), checked, arrival)
    for block in _blocks(codec, input):
        checked.count(block)
        yield block
    if text.source.cut_short:
        reject(text.name, "the gzip file is cut short")
    for warning in checked.warnings(text.name, text.source.taken):
        _log.warning("%s", warning)


def _blocks(codec: Codec, input: Input) -> Iterator[Readings]:
    if codec.read_messages:
        decoder = MessageDecoder(input.selection, input.options, input.reject, input.report)
        for messages, lines in codec.read_messages(input.text, input.reject):
            if now := input.arrival():
                messages = [
                    m._replace(arrival=now) if math.isnan(m.arrival) else m for m in messages
                ]
            yield from decoder.decode_recorded(messages, lines, input.place)
    else:
        assert codec.read, f"{input.text.name} is recognised, but has no reader"
        yield from map(
            TickSpacing(input.text.name, wanted=not input.selection.names), codec.read(input)
        )
