"""GPX. Its XML reader and writer are imported when they are used."""

import re
from collections.abc import Iterator

from streamkf.formats.codec import Codec, Head, Input
from streamkf.formats.output.encoder import Encoder
from streamkf.records import Readings


def _matches_head(head: Head) -> bool | None:
    """Other XML too, since the reader can then say what it is."""
    if not head.first.startswith("<"):
        return False
    return True if re.match(r"<[?!]|<(\w+:)?(gpx|kml|html)", head.first) else None


def _read(input: Input) -> Iterator[Readings]:
    from streamkf.formats.codecs.gpx.reader import read_gpx

    return read_gpx(input.text, input.value_reader())


def _encoder() -> Encoder:
    from streamkf.formats.codecs.gpx.writer import GpxEncoder

    return GpxEncoder()


CODEC = Codec(matches_head=_matches_head, read=_read, encoder=_encoder)
