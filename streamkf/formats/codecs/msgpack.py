"""msgpack: one value or a stream of them."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import msgpack
import numpy as np

from streamkf.formats.codec import Codec, Payload
from streamkf.formats.codecs.by_value import read_values
from streamkf.formats.codecs.nmea import SENTENCE_OR_REPORT
from streamkf.formats.fields.values import ValueReader
from streamkf.formats.limits import MAX_RECORD_BYTES, TOO_DEEP
from streamkf.formats.output.encoder import Encoder, as_records, plain_values
from streamkf.formats.text.decoding import BINARY, Text
from streamkf.formats.text.json_lines import Refuse, Values
from streamkf.records import Estimates

_DAMAGE = (ValueError, TypeError, OverflowError, msgpack.UnpackException)


def _unpacker(data: bytes | memoryview) -> Any:
    unpacker = msgpack.Unpacker(
        timestamp=3,
        strict_map_key=False,
        unicode_errors="replace",
        max_buffer_size=max(len(data), 1),
        max_str_len=MAX_RECORD_BYTES,
        max_bin_len=MAX_RECORD_BYTES,
        max_ext_len=MAX_RECORD_BYTES,
        # Room is set aside as a length is read, at every level of nesting.
        max_array_len=1 << 16,
        max_map_len=1 << 16,
    )
    unpacker.feed(data)
    return unpacker


def looks_packed(head: bytes) -> bool:
    """Whether these bytes start as readings in msgpack do, and not as text."""
    if not head or not (0x80 < head[0] < 0xA0 or 0xCA <= head[0] <= 0xDF or head[0] == 0xC0):
        return False
    binary = BINARY.search(head[:4096]) is not None
    unpacker = _unpacker(head)
    try:
        value = unpacker.unpack()
    except msgpack.OutOfData:
        return binary
    except _DAMAGE:
        return False
    if type(value) is dict:
        return binary or all(type(name) is str for name in value)
    after = head[unpacker.tell() :][:1]
    return binary or not after or (after[0] == head[0] and type(value) in (float, list))


def unpack_stream(
    chunks: Iterable[bytes], refuse: Callable[[int, str], None]
) -> Iterator[tuple[int, list[Any]]]:
    """The values of each chunk. After damage it looks for a start like the last good record's."""
    rest, number, opening, lost = b"", 1, b"", False
    for chunk in chunks:
        data, at, values = rest + chunk, 0, list[Any]()
        while at < len(data):
            if lost:
                found = data.find(opening, at)
                at, lost = (len(data), True) if found < 0 else (found, False)
                continue
            base, start = at, -1
            unpacker = _unpacker(memoryview(data)[base : base + 2 * MAX_RECORD_BYTES])
            reason = None
            try:
                for value in unpacker:
                    start, at = at, base + unpacker.tell()
                    if at - start > MAX_RECORD_BYTES:
                        start, at = -1, start
                        break
                    values.append(value)
            except _DAMAGE as error:
                reason = TOO_DEEP if isinstance(error, msgpack.StackError) else "not msgpack"
            if start >= 0:
                opening = data[start : start + (3 if type(values[-1]) is dict else 1)]
            if reason is None and len(data) - at <= MAX_RECORD_BYTES:
                break
            if reason is None and at > base:
                continue
            yield number, values
            number += len(values)
            refuse(number, reason or f"the value is larger than {MAX_RECORD_BYTES:,} bytes")
            number, values, at, lost = number + 1, [], at + 1, True
            opening = opening or _next_opening(data, at)
        rest = data[at:]
        yield number, values
        number += len(values)
    if rest:
        refuse(number, "the msgpack value is cut short")


def _next_opening(data: bytes, at: int) -> bytes:
    """With no good record to go by: the start of a small map with a text for its first key."""
    for index in range(at, min(len(data) - 1, at + 4096)):
        if 0x80 < data[index] < 0x90 and 0xA0 < data[index + 1] < 0xC0:
            return data[index : index + 2]
    return b"\xcb"


def _matches_bytes(head: bytes) -> bool:
    """A receiver's binary protocol may start alike."""
    return looks_packed(head) and not SENTENCE_OR_REPORT.search(head.decode("latin-1"))


def _values(text: Text, refuse: Refuse) -> Iterator[Values]:
    return unpack_stream(text.source.take(), refuse)


def _read_payload(reader: ValueReader, payload: Payload) -> None:
    for _, values in unpack_stream([payload.data], lambda _, why: reader.refuse(payload.line, why)):
        for value in values:
            reader.add(value, payload.line, payload.topic, payload.arrival)


class MsgpackEncoder(Encoder):
    def __init__(self) -> None:
        self._pack = msgpack.Packer().pack

    def encode(self, block: Estimates) -> bytes:
        return b"".join(map(self._pack, as_records(block)))

    def messages(self, block: Estimates) -> list[tuple[str, bytes]]:
        return [(record["key"], self._pack(record)) for record in as_records(block)]


def _rows(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    def cells(column: Any) -> list[Any]:
        if isinstance(column, Mapping):
            return _rows(column)
        if isinstance(column, np.ndarray):
            return plain_values(column) if column.dtype.kind == "f" else list(column.tolist())
        return [cell if cell == cell else None for cell in column]

    rows = zip(*map(cells, columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


CODEC = Codec(
    matches_bytes=_matches_bytes,
    read=partial(read_values, _values),
    read_records=_values,
    place="{name}, record {line}",
    matches_payload=lambda payload: looks_packed(payload.data),
    payload_reader=lambda reader: partial(_read_payload, reader),
    encoder=MsgpackEncoder,
    encode_table=lambda columns, _: b"".join(map(msgpack.Packer().pack, _rows(columns))),
)
