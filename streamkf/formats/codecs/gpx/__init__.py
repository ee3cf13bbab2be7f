"""GPX. Its XML reader and writer are imported when they are used."""

from collections.abc import Iterator

from streamkf.formats.codec import Codec, Head, Input
from streamkf.formats.codecs.xml import xml_root
from streamkf.formats.output.encoder import Encoder
from streamkf.records import Readings


def _matches_head(head: Head) -> bool | None:
    root = xml_root(head)
    return None if root is None else root == "gpx"


def _read(input: Input) -> Iterator[Readings]:
    from streamkf.formats.codecs.gpx.reader import read_gpx

    return read_gpx(input.text, input.value_reader())


def _encoder() -> Encoder:
    from streamkf.formats.codecs.gpx.writer import GpxEncoder

    return GpxEncoder()


CODEC = Codec(matches_head=_matches_head, read=_read, encoder=_encoder)
