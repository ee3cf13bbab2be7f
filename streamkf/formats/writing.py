"""Writers by the name of their format."""

from collections.abc import Mapping
from typing import Any

from streamkf.errors import UsageError
from streamkf.formats.codec import codecs
from streamkf.formats.output.encoder import Encoder
from streamkf.formats.registry import OUTPUT_FORMATS, is_whole


def make_encoder(format: str, *, for_messages: bool = False) -> Encoder:
    if for_messages and is_whole(format):
        raise UsageError(f"{format} is a format of whole files, not of messages")
    if format not in codecs() or (encoder := codecs()[format].encoder) is None:
        raise UsageError(f"unknown output format {format!r}; there are {', '.join(OUTPUT_FORMATS)}")
    return encoder()


def encode_table(format: str, columns: Mapping[str, Any], *, header: bool) -> bytes:
    """Rows from columns, each an array or a list. A mapping of columns nests.

    >>> encode_table("csv", {"time": [0, 1], "truth": {"x": [0.5, None]}}, header=True)
    b'time,truth.x\\n0,0.5\\n1,\\n'
    """
    writers = {name: codec.encode_table for name, codec in codecs().items() if codec.encode_table}
    if format not in writers:
        *others, last = sorted(writers)
        raise UsageError(f"this command writes {', '.join(others)} or {last}, not {format}")
    return writers[format](columns, header)
