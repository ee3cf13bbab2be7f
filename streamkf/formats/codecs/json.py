"""A whole document of JSON, laid out in any way."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from streamkf.formats.codec import Codec, Head
from streamkf.formats.codecs.by_value import read_values
from streamkf.formats.limits import MAX_DOCUMENT_BYTES
from streamkf.formats.text.decoding import Text
from streamkf.formats.text.json_lines import DECODER, Refuse, Values, cause_of

_BETWEEN = re.compile(r"(?>(?:[\s,\0\x1a\x1e]++|(?://|#|```).*\n)*)")
_TOKEN = 40  # longer than any number or literal that a chunk's end may cut
_ENOUGH = 1 << 16  # characters of a first line, to tell a document from a long record


def _matches_head(head: Head) -> bool | None:
    if not head.first.startswith(("{", "[")):
        return False
    if head.first_is_cut:
        holds_list = re.match(r'\[\s*[\[{\d-]|\{.{0,9999}?":\s*\[', head.first)
        return bool(holds_list) if head.final or len(head.first) > _ENOUGH else None
    if head.first in ("{", "["):
        return True
    return (head.final or len(head.lines) > 2) and _spans_lines("\n".join(head.lines) + "\n")


def _spans_lines(head: str) -> bool:
    """Whether the text starts with a value that runs on soundly past its first line."""
    try:
        end = DECODER.raw_decode(head)[1]
    except json.JSONDecodeError as error:
        end = len(head) if _is_cut(error) else 0
    except (RecursionError, ValueError):
        return False
    return "\n" in head[:end].rstrip()


def parse_document(text: Text, refuse: Refuse) -> Iterator[Values]:
    """Values laid out in any way. The members of an outer array come one by one."""
    document = _Document(refuse)
    retry_at = 0
    for chunk in text.take():
        document.rest += chunk
        # A large value is tried again only as its text doubles, unless a pipe has gone quiet.
        if len(document.rest) >= retry_at or not text.source.ready(0):
            yield from document.values(final=False)
            retry_at = 2 * len(document.rest)
    yield from document.values(final=True)


class _Document:
    def __init__(self, refuse: Refuse) -> None:
        self.rest, self._refuse = "", refuse
        self._number, self._in_array = 1, False
        self._lost = False  # looking for the start of a record after damage

    def values(self, *, final: bool) -> Iterator[Values]:
        text, at, values = self.rest, 0, list[Any]()
        while True:
            if self._lost:
                start = re.compile(r"[\n,]\s{0,8}\{" if self._in_array else r"\n[{\[]")
                found = start.search(text, at)
                if found is None:
                    at = max(at, len(text) - _TOKEN)
                    break
                at, self._lost = found.end() - 1, False
            at = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
            if at == len(text):
                break
            if text[at] == "[]"[self._in_array]:
                at, self._in_array = at + 1, not self._in_array
                continue
            try:
                value, end = DECODER.raw_decode(text, at)
            except (ValueError, RecursionError) as error:
                cut = isinstance(error, json.JSONDecodeError) and _is_cut(error)
                if cut and not final and len(text) - at <= MAX_DOCUMENT_BYTES:
                    break
                yield self._number - len(values), values
                too_large = f"the value is larger than {MAX_DOCUMENT_BYTES:,} bytes"
                reason = too_large if cut and not final else f"not JSON ({cause_of(error)})"
                self._refuse(self._number, reason)
                self._number, values, self._lost = self._number + 1, [], True
                at = max(at + 1, getattr(error, "pos", 0) - _TOKEN)
                continue
            if not final and text[end - 1].isdigit() and text[end : end + 3].strip(".eE+-") == "":
                break  # the number may go on
            at, self._number = end, self._number + 1
            values.append(value)
        self.rest = text[at:]
        yield self._number - len(values), values


def _is_cut(error: json.JSONDecodeError) -> bool:
    tail = error.doc[error.pos : error.pos + _TOKEN]
    return error.msg.startswith("Unterminated") or (len(tail) < _TOKEN and "\n" not in tail)


CODEC = Codec(
    matches_head=_matches_head,
    read=partial(read_values, parse_document),
    read_records=parse_document,
    place="{name}, record {line}",
)
