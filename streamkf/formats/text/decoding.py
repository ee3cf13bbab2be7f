"""A source as text and as lines, whatever its encoding and line ends."""

import codecs
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain

from streamkf.formats.limits import MAX_RECORD_BYTES
from streamkf.formats.text.source import ByteSource

_log = logging.getLogger("streamkf")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
# Bytes that are not UTF-8 are read as Windows-1252, which covers Latin-1.
_STRAY = re.compile("[\udc80-\udcff]")
_WESTERN = {
    chr(0xDC00 + b): bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)
}
_CODE_PAGES = ["cp1251", "cp1253", "gb18030", "big5", "cp932", "cp949"]
_SPREAD = 1000
BINARY = re.compile(rb"[\0-\x08\x0e-\x19\x1c-\x1f]")

Lines = tuple[int, list[str]]  # the number of the first, and the lines without their ends


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of UTF-16, give away."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if re.match(rb"(?:[\t-~]\0){4}", head):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[\t-~]){4}", head) else None


class Text:
    """`names` are expected in the text, and can show its code page."""

    def __init__(self, source: ByteSource, encoding: str | None, names: Sequence[str] = ()) -> None:
        self._names = [name for name in names if not name.isascii()]
        self.source, self.name = source, source.name
        self._encoding = encoding
        self._strays = False
        self._settled = False

    @property
    def encoding(self) -> str:
        """As far as it has been read."""
        return "cp1252" if self._strays else self._encoding or "utf-8"

    def describe(self) -> str:
        if self._strays:
            return "Windows-1252 (assumed; --encoding names another)"
        return self._encoding or "utf-8"

    def take(self) -> Iterator[str]:
        return self._decoded(self.source.take())

    def preview(self, patience: float | None) -> Iterator[str]:
        return self._decoded(self.source.preview(patience))

    def take_lines(
        self, refuse: Callable[[int, str], None], limit: int = MAX_RECORD_BYTES
    ) -> Iterator[Lines]:
        """A line over the limit is refused, and stands as an empty one."""
        return self._lines(self.take(), refuse, limit)

    def preview_lines(self, patience: float | None) -> Iterator[Lines]:
        return self._lines(self.preview(patience), lambda line, reason: None, MAX_RECORD_BYTES)

    def lines_throughout(self, after: int) -> list[str]:
        """One or two thousand, evenly spaced, past the first so many; none of a pipe."""
        kept, step = list[str](), 1
        for first, lines in () if self.source.live else self.preview_lines(None):
            skipped = max(0, after + 1 - first)
            kept += lines[skipped + (after + 1 - first - skipped) % step :: step]
            while len(kept) > 2 * _SPREAD:
                kept, step = kept[::2], 2 * step
        return kept

    def _decoded(self, chunks: Iterator[bytes]) -> Iterator[str]:
        head = next(chunks, b"")
        while any(mark.startswith(head) for mark in _MARKS) and (more := next(chunks, b"")):
            head += more
        if head and not self._settled:
            self._settled = True
            marked = marked_encoding(head)
            self._encoding = marked or self._encoding or self._code_page(head[:65536])
        errors = "replace" if self._encoding not in (None, "utf-8") else "surrogateescape"
        decoder = codecs.getincrementaldecoder(self._encoding or "utf-8")(errors)
        after_return = False
        for chunk in chain([head], chunks, [b""]):
            try:
                text = decoder.decode(chunk, final=not chunk and self.source.complete)
            except UnicodeError:  # UTF-16 was asked for, with no mark: take the usual byte order
                decoder = codecs.getincrementaldecoder("utf-16-le")(errors)
                text = decoder.decode(chunk)
            if not text.isascii():
                text = self._without_strays(text.replace("\ufeff", ""))
            if not text:
                continue
            whole, text = text, text.removeprefix("\n") if after_return else text
            after_return = whole.endswith("\r")
            if "\r" in text:
                text = text.replace("\r\n", "\n").replace("\r", "\n")
            if text:
                yield text

    def _without_strays(self, text: str) -> str:
        while True:
            try:
                text.encode()  # which finds one many times faster than a search
            except UnicodeEncodeError as error:
                stray = text[error.start]
                self._strays, text = True, text.replace(stray, _WESTERN.get(stray, "\ufffd"))
            else:
                return text

    def _code_page(self, head: bytes) -> str | None:
        """The one that spells a name; else a guess, if whole words are not UTF-8 or Western."""
        for encoding in ("utf-8", "cp1252", "cp1250", "cp850", "mac_roman", *_CODE_PAGES):
            for name in self._names:
                spelled = name.encode(encoding, "ignore")
                if spelled.decode(encoding) == name and spelled in head:
                    return None if encoding in ("utf-8", "cp1252") else encoding
        text = head.decode(errors="surrogateescape")
        dense = re.findall("[^\0-\x7f]{3,}", text[:-3])
        if not any(len(_STRAY.findall(word)) >= 2 for word in dense) or BINARY.search(head):
            return None
        from charset_normalizer import from_bytes

        foreign = b"\n".join(line for line in head.splitlines() if not line.isascii())
        best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
        if best is not None:
            message = "%s is not UTF-8; reading it as %s, a guess that --encoding overrides"
            _log.warning(message, self.name, best.encoding)
        return None if best is None else best.encoding

    def _ended(self, chunks: Iterator[str]) -> Iterator[str]:
        """A file's last line comes with the others, even if it has no end."""
        last = next(chunks, "")
        for chunk in chunks:
            yield last
            last = chunk
        yield last if last.endswith("\n") or not last or self.source.cut_short else last + "\n"

    def _lines(
        self, chunks: Iterator[str], refuse: Callable[[int, str], None], limit: int
    ) -> Iterator[Lines]:
        too_long = f"the line is longer than {limit:,} characters"
        number, rest, skipping = 1, "", False
        for chunk in chunks if self.source.live else self._ended(chunks):
            if skipping:
                if "\n" not in chunk:
                    continue
                chunk, skipping = chunk[chunk.index("\n") :], False
            lines = chunk.split("\n")
            lines[0] = rest + lines[0]
            rest = lines.pop()
            for index in range(len(lines) if len(chunk) > limit else len(lines[:1])):
                if len(lines[index]) > limit:
                    refuse(number + index, too_long)
                    lines[index] = ""
            if lines:
                yield number, lines
                number += len(lines)
            if len(rest) > limit:
                refuse(number, too_long)
                rest, skipping = "", True
        if rest and self.source.complete and not self.source.cut_short:
            yield number, [rest]
