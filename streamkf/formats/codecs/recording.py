"""Recordings of MQTT messages: JSON Lines, each line whole and marked with its version."""

import base64
import re
import zlib
from collections.abc import Iterator, Sequence

import orjson

from streamkf.errors import InputError
from streamkf.formats.codec import Codec
from streamkf.formats.limits import MAX_RECORD_BYTES
from streamkf.formats.options import Message, Reject
from streamkf.formats.problems import BadRecord, shown
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.json_lines import Skip, parse_line
from streamkf.formats.text.source import GZIP

MARK = "streamkf_recording"
VERSION = 1
# Its first member, unless a tool has sorted them. Inside a text, the quotes would be escaped.
MARKED = re.compile(rf'[{{,] ?"{MARK}" ?:')
_LONGEST_LINE = 7 * MAX_RECORD_BYTES  # an escape takes up to six characters


def encode_recording(messages: Sequence[Message]) -> bytes:
    """
    >>> encode_recording([Message("tank", b"1.5", 9.0)])
    b'{"streamkf_recording":1,"topic":"tank","arrival":9.0,"payload":"1.5"}\\n'
    """
    lines = []
    for topic, payload, arrival in messages:
        record = {MARK: VERSION, "topic": topic, "arrival": float(arrival)}
        try:
            record["payload"] = payload.decode()
        except UnicodeDecodeError:
            record["payload_base64"] = base64.b64encode(payload).decode()
        # Readers of text drop a byte-order mark wherever it stands.
        lines.append(orjson.dumps(record).replace("\ufeff".encode(), b"\\ufeff") + b"\n")
    return b"".join(lines)


def is_recording(head: bytes) -> bool:
    """Whether an input that starts with these bytes, perhaps gzipped, is a recording."""
    if head.startswith(GZIP):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, 4096)
        except zlib.error:
            return False
    return MARKED.search(head.lstrip().partition(b"\n")[0].decode("latin-1")) is not None


def read_recording(text: Text, reject: Reject) -> Iterator[tuple[list[Message], list[int]]]:
    """Messages as they come, with their lines."""

    def refuse(line: int, reason: str) -> None:
        reject(f"{text.name}:{line}", reason)

    for first, lines in text.take_lines(refuse, _LONGEST_LINE):
        messages, numbers = [], []
        for number, line in enumerate(lines, first):
            try:
                if (record := parse_line(line)) is not Skip:
                    messages.append(_message(record, f"{text.name}:{number}"))
                    numbers.append(number)
            except BadRecord as error:
                yield messages, numbers  # so that bad records are reported in order
                messages, numbers = [], []
                refuse(number, str(error))
        yield messages, numbers


def _message(record: object, place: str) -> Message:
    if not isinstance(record, dict) or type(record.get(MARK)) not in (int, float):
        raise BadRecord("not a recorded message")
    if record[MARK] != VERSION:
        raise InputError(
            f"{place}: the recording has version {shown(record[MARK])}, "
            f"and this streamkf reads version {VERSION}"
        )
    try:
        if "payload" in record:
            payload = record["payload"].encode()
        else:
            payload = base64.b64decode(record["payload_base64"], validate=True)
        arrival = float("nan" if record["arrival"] is None else record["arrival"])
        return Message(record["topic"].encode().decode(), payload, arrival)
    except (KeyError, AttributeError, TypeError, ValueError, OverflowError):
        raise BadRecord("a recorded message needs a topic, an arrival and a payload") from None


CODEC = Codec(
    matches_head=lambda head: head.votes["recording"] > 0,
    matches_line=lambda line: line[0] == "{" and MARKED.search(line) is not None,
    read_messages=read_recording,
)
