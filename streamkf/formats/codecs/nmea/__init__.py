"""A GPS receiver's output: NMEA 0183 sentences and gpsd's reports, often in one stream."""

import re
from collections.abc import Callable, Iterator

from streamkf.formats.codec import Codec, Head, Input, Payload
from streamkf.formats.fields.values import ValueReader
from streamkf.records import Readings

SENTENCE_OR_REPORT = re.compile(
    r"\$[A-Z]{2}(?:GGA|RMC|GLL|GNS|GSA|GSV|GST|VTG|ZDA|TXT),|"
    r'[{,] ?"class": ?"(?:TPV|SKY|VERSION|DEVICES?|WATCH|GST)"'
)
_ANY_SENTENCE = re.compile(r"[$!][A-Z][A-Z0-9]{3,5},[^*$]*\*[0-9A-Fa-f]{2}")


def _matches_line(line: str) -> bool:
    found = SENTENCE_OR_REPORT.search(line) or _ANY_SENTENCE.search(line)
    return found is not None and (line[0] != "{" or "class" in found[0])


def _matches_head(head: Head) -> bool:
    """It need not have most lines: a phone logs dozens of rows of raw data for each sentence."""
    sentences = head.votes["nmea"]
    return sentences > 1 or (sentences == 1 and (head.votes["csv"] < 20 or head.binary))


# The reader is imported only for a receiver.
def _read(input: Input) -> Iterator[Readings]:
    from streamkf.formats.codecs.nmea.reader import read_receiver

    return read_receiver(input.text, input.value_reader())


def _payload_reader(reader: ValueReader) -> Callable[[Payload], None]:
    from streamkf.formats.codecs.nmea.reader import Receivers

    return Receivers(reader).read


CODEC = Codec(
    matches_head=_matches_head,
    matches_line=_matches_line,
    read=_read,
    matches_payload=lambda payload: SENTENCE_OR_REPORT.search(payload.whole) is not None,
    payload_reader=_payload_reader,
)
