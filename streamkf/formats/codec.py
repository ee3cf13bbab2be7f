"""What a format can offer, and what it is given. Each module of `codecs` defines one `Codec`."""

import io
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from typing import Any

from streamkf.formats.fields.values import ValueReader
from streamkf.formats.limits import MAX_RECORD_BYTES
from streamkf.formats.options import Message, ReadOptions, Reject, Selection
from streamkf.formats.output.encoder import Encoder
from streamkf.formats.registry import FORMATS
from streamkf.formats.report import ReadingReport
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.json_lines import Refuse, Values
from streamkf.formats.text.source import ByteSource
from streamkf.records import Readings


@dataclass(frozen=True)
class Head:
    """The start of a file or a pipe."""

    lines: list[str]  # those that are whole, without blank ones and comments
    first: str  # the first of them, or as much of it as has come
    votes: Counter[str | None]  # how many of them match each format
    binary: bool
    final: bool  # no more will be waited for

    @property
    def first_is_cut(self) -> bool:
        return not self.lines or len(self.first) > MAX_RECORD_BYTES


@dataclass(frozen=True)
class Input:
    """A file or a pipe to read."""

    text: Text
    selection: Selection
    options: ReadOptions
    reject: Reject
    place: Callable[[int], str]  # of a line or record, for messages
    report: ReadingReport
    arrival: Callable[[], float | None] = lambda: None  # the time for a record that has none

    def refuse(self, line: int, reason: str) -> None:
        self.reject(self.place(line), reason)

    def value_reader(
        self, later_dates: Callable[[int], Iterable[str]] | None = None
    ) -> ValueReader:
        return ValueReader(
            self.selection,
            self.options,
            self.reject,
            self.place,
            self.report,
            later_dates=later_dates,
        )


@dataclass
class Payload:
    """The content of one message."""

    data: bytes
    line: int
    topic: str | None
    arrival: float | None
    encoding: str | None

    @cached_property
    def text(self) -> Text:
        return Text(ByteSource(io.BytesIO(self.data), "the payload"), self.encoding)

    @cached_property
    def whole(self) -> str:
        return "".join(self.text.take()).strip()

    @cached_property
    def lines(self) -> list[str]:
        return self.whole.split("\n")


@dataclass(frozen=True, kw_only=True)
class Codec:
    """Every part is optional."""

    # Recognising a file or a pipe, in the order in which they are tried.
    matches_bytes: Callable[[bytes], bool] | None = None  # its first bytes prove it
    matches_head: Callable[[Head], bool | None] | None = None  # None: more must be seen
    matches_line: Callable[[str], bool] | None = None  # the format of most lines wins
    # Reading one.
    read: Callable[[Input], Iterator[Readings]] | None = None
    read_messages: Callable[[Text, Reject], Iterator[tuple[list[Message], list[int]]]] | None = None
    read_records: Callable[[Text, Refuse], Iterator[Values]] | None = None  # as a run wrote them
    place: str = "{name}:{line}"
    as_table: Callable[[Text, Selection, ReadOptions], Text] | None = None  # a binary one as text
    also_a_table: bool = False  # whether its lines can be read as rows too, for numbered columns
    # A message. `payload_reader` is called once a feed, so what it returns may keep state.
    matches_payload: Callable[[Payload], bool] | None = None
    payload_reader: Callable[[ValueReader], Callable[[Payload], None]] | None = None
    # Writing estimates, and any columns with or without their header.
    encoder: Callable[[], Encoder] | None = None
    encode_table: Callable[[Mapping[str, Any], bool], bytes] | None = None

    def place_in(self, name: str) -> Callable[[int], str]:
        return lambda line: self.place.format(name=name, line=line)


@cache
def codecs() -> dict[str, Codec]:
    """By the name of their format, in the registry's order."""
    return {
        format.name: import_module(f"streamkf.formats.codecs.{format.module or format.name}").CODEC
        for format in FORMATS
    }
