"""Tells an input's format from its first lines, and never waits once they have told it."""

import re
from collections import Counter

from streamkf.errors import InputError
from streamkf.formats.codec import Head, codecs
from streamkf.formats.codecs.nmea import SENTENCE_OR_REPORT
from streamkf.formats.limits import MAX_RECORD_BYTES
from streamkf.formats.options import Selection
from streamkf.formats.text.decoding import BINARY, Text, marked_encoding
from streamkf.formats.text.json_lines import is_comment
from streamkf.formats.text.names import fold
from streamkf.formats.text.numbers import is_plain, is_quantity

_OTHER_FILES = {
    b"PK\x03\x04": "a zip archive, and no Excel workbook; unpack it",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"SQLite format 3": "an SQLite database; export the table as CSV",
    b"\xfd7zXZ": "packed with xz; pipe it through xzcat",
    b"BZh9": "packed with bzip2; pipe it through bzcat",
    b"\x28\xb5\x2f\xfd": "packed with zstd; pipe it through zstdcat",
    b'"TOB': "a binary Campbell table; convert it to TOA5",
}
_HEAD = 1 << 16
_MOST_LINES = 400
_NUMBER = "number"  # the vote of a bare one, which is a line of JSON or a column of a table


def sniff(text: Text, asked: str | None, selection: Selection) -> str:
    """The name of a format."""
    if asked not in (None, "jsonl", "json"):
        return asked or ""
    raw = next(text.source.preview(None), b"")[:_HEAD]
    if asked is None and marked_encoding(raw) is None:
        for name, codec in codecs().items():
            if codec.matches_bytes and codec.matches_bytes(raw):
                return name
        for start, what in _OTHER_FILES.items():
            if raw.startswith(start):
                raise InputError(f"{text.name} is {what}")
    head, found = "", None
    for chunk in text.preview(None):
        head += chunk
        if found := _judge(head, final=len(head) > MAX_RECORD_BYTES or not text.source.live):
            break
    found = found or _judge(head + "\n", final=True) or "csv"
    if found == "csv" and len(BINARY.findall(head[:_HEAD].encode())) > len(head[:_HEAD]) / 20 + 2:
        if SENTENCE_OR_REPORT.search(head):  # a receiver that began with its binary protocol
            return "nmea"
        raise InputError(f"{text.name} is not text in a known format; see --format and --encoding")
    if asked is not None and found not in ("recording", "json", "jsonl"):
        return asked
    if codecs()[found].also_a_table and _is_asked_as_a_table(head, selection):
        return "csv"
    return (
        "json" if found == "jsonl" and _is_one_series(text, head, len(selection.wanted)) else found
    )


def _is_asked_as_a_table(head: str, selection: Selection) -> bool:
    """By the numbers of columns, or by a model whose channels the lines do not name."""
    fields = (*selection.channels, *selection.key, *selection.time)
    if any(re.fullmatch(r"(?:column)?\d+", name) for name in fields):
        return True
    start = head[:_HEAD]
    if not selection.names or "{" in start:
        return False
    folded = fold(start)
    if any(fold(name) in folded for name in selection.wanted):
        return False
    return "csv" in map(_vote, filter(None, start.split("\n", 20)[:20]))


def _judge(head: str, *, final: bool) -> str | None:
    if final and "\n" not in head and len(head) < MAX_RECORD_BYTES:
        head += "\n"
    *whole, partial = head[: 2 * MAX_RECORD_BYTES].split("\n", _MOST_LINES)
    lines = [line.strip(" \t\0") for line in whole]
    lines = [line for line in lines if line and not is_comment(line)]
    first = lines[0] if lines else partial.lstrip()
    votes = Counter(map(_vote, lines))
    seen = Head(lines, first, votes, BINARY.search(head[:_HEAD].encode()) is not None, final)
    for name, codec in codecs().items():
        if codec.matches_head and (matches := codec.matches_head(seen)) is not False:
            return name if matches else None
    under_a_name = votes[_NUMBER] and not is_quantity(lines[0]) and _vote(first) is None
    votes["csv" if under_a_name else "jsonl"] += votes[_NUMBER]
    best = max(codecs(), key=votes.__getitem__)
    # A serial line is often joined in mid-sentence, and that piece looks like a row.
    if best == "csv" and not final and seen.binary:
        return None
    if votes[best]:
        return best
    if final or len(whole) >= _MOST_LINES:
        return "jsonl" if first.startswith(("{", "[")) else "csv"
    return None


def _vote(line: str) -> str | None:
    line = line if len(line) <= 4096 else line[:4096] + line[-1]
    if is_plain(line) or line.lower() in ("null", "nan"):
        return _NUMBER
    for name, codec in codecs().items():
        if codec.matches_line and codec.matches_line(line):
            return name
    return _NUMBER if is_quantity(line) else None


def _is_one_series(text: Text, head: str, width: int) -> bool:
    """Whether the whole input is one array of numbers, which is then a reading each."""
    line = head.strip()
    if width > 1 or not re.fullmatch(r"\[[^\[{\n]*\]", line) or line.count(",") < (8, 1)[width]:
        return False
    size = 0
    for chunk in text.preview(0.05):
        size += len(chunk.strip())
        if size > len(line):
            return False
    return text.source.complete
