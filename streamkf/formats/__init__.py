"""Bytes to records and back. Each name is imported when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamkf.formats.options import Message, ReadOptions, Reject, Selection

if TYPE_CHECKING:
    from streamkf.formats.codecs.recording import encode_recording
    from streamkf.formats.estimates import read_estimates
    from streamkf.formats.messages import MessageDecoder
    from streamkf.formats.output.encoder import Encoder
    from streamkf.formats.reading import read_readings
    from streamkf.formats.replay import read_messages
    from streamkf.formats.writing import encode_table, make_encoder

__all__ = [
    "Encoder",
    "Message",
    "MessageDecoder",
    "ReadOptions",
    "Reject",
    "Selection",
    "encode_recording",
    "encode_table",
    "make_encoder",
    "read_estimates",
    "read_messages",
    "read_readings",
]

_MODULES = {
    "Encoder": "output.encoder",
    "MessageDecoder": "messages",
    "encode_recording": "codecs.recording",
    "encode_table": "writing",
    "make_encoder": "writing",
    "read_estimates": "estimates",
    "read_messages": "replay",
    "read_readings": "reading",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
