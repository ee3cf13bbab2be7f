"""A topic and its payload on each line, perhaps after a time, as `mosquitto_sub -v` prints."""

import math
import re
from collections.abc import Iterator

from streamkf.formats.codec import Codec, Head
from streamkf.formats.options import Message, Reject
from streamkf.formats.problems import Ambiguous, BadRecord
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.numbers import is_plain, is_quantity
from streamkf.formats.times.around import leading_time
from streamkf.formats.times.dates import read_date
from streamkf.formats.times.iso import epoch_seconds
from streamkf.formats.times.zones import fixed_offset

# A topic may have spaces in it, so a payload of JSON or of one number is looked for first.
_TOPIC = r"(?=[^{\[]*[^\W\d_])[\w$/][^,;=\t\"{\[]{0,500}?"
_LINES = [
    re.compile(rf"({_TOPIC}) +({payload})") for payload in (r"[{\[].*", r"-?\d[^ ]*(?: \D+)?", ".+")
]


def _message(line: str) -> Message:
    """Its arrival is NaN if the line has no date."""
    time, rest = leading_time(line.strip())
    match = next(filter(None, (form.fullmatch(rest) for form in _LINES)), None)
    if match is None:
        raise BadRecord("the line is not a topic and a payload")
    return Message(match[1], match[2].encode(errors="replace"), _seconds(time))


def _seconds(time: str) -> float:
    if is_plain(time):
        return epoch_seconds(float(time), 0)
    try:
        seconds, zone = read_date(time, None)
    except (BadRecord, Ambiguous):
        return math.nan
    return seconds - fixed_offset(zone)


def _matches_head(head: Head) -> bool | None:
    try:
        messages = [_message(line[:4096]) for line in head.lines[:3]]
    except BadRecord:
        return False
    # With a time before a number, it is a table, whose times are read with more care.
    timed = any(leading_time(line)[0] for line in head.lines[:3])
    objects = [own for own in messages if re.match(rb'\[?\s*\{\s*"', own.payload)]
    if objects:
        return all("/" in own.topic or own in objects for own in messages)
    if timed or not messages or not all("/" in own.topic.split()[0] for own in messages):
        return False
    if any(is_quantity(own.payload.decode()) for own in messages) or len(messages) > 2:
        return not any("=" in line for line in head.lines[:1])
    return False if head.final else None


def _read(text: Text, reject: Reject) -> Iterator[tuple[list[Message], list[int]]]:
    def refuse(line: int, reason: str) -> None:
        reject(f"{text.name}:{line}", reason)

    for first, lines in text.take_lines(refuse):
        messages, numbers = [], []
        for number, line in enumerate(lines, first):
            try:
                if line.strip() and not line.startswith("#") and not line.endswith(" (null)"):
                    messages.append(_message(line))
                    numbers.append(number)
            except BadRecord as error:
                refuse(number, str(error))
        yield messages, numbers


CODEC = Codec(matches_head=_matches_head, read_messages=_read, also_a_table=True)
