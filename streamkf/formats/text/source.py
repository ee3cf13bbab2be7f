"""A file or a pipe as chunks of bytes, which can be looked at before they are taken."""

import select
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

from streamkf.errors import InputError

CHUNK = 1 << 20
PATIENCE = 0.25  # seconds for a pipe, where the only other choice is to stop with a question
_MOST_HELD = 16 << 20  # of a pipe, while looking ahead
_LONGEST_FILLER = 64 << 20  # bytes of a gzip stream, inflated
_LINE_COST = 64  # a line end takes as long to read as so many other bytes
GZIP = b"\x1f\x8b"


class ByteSource:
    """Gzip is undone. A preview starts from the first byte, but for what a pipe has let go."""

    def __init__(self, stream: BinaryIO, name: str) -> None:
        self.name, self._stream = name, stream
        self.live = not stream.seekable() or stream.isatty()
        self._start = 0 if self.live else stream.tell()
        self._held: list[bytes] = []
        self._closed = False
        self.taken = 0  # bytes
        self.cut_short = False  # a gzip stream that ended early

    @property
    def complete(self) -> bool:
        """Whether a preview that runs out has reached the end of the input."""
        return self._closed or not self.live

    def take(self) -> Iterator[bytes]:
        """All of it, once. A pipe's bytes come as soon as they arrive."""
        for chunk in self._unzipped(self._take_pipe() if self.live else self._file()):
            self.taken += len(chunk)
            yield chunk

    def close(self) -> None:
        self._stream.close()

    def preview(self, patience: float | None) -> Iterator[bytes]:
        """As much as comes with no pause longer than this; with None it waits."""
        return self._unzipped(self._preview_pipe(patience) if self.live else self._file())

    def ready(self, patience: float) -> bool:
        """Whether more comes, or the end, within this many seconds."""
        if self.complete:
            return True
        try:
            return bool(select.select([self._stream], [], [], patience)[0])
        except (OSError, ValueError, TypeError):
            return False  # not something that can be asked, as with a pipe on Windows

    def _file(self) -> Iterator[bytes]:
        position = self._start
        while True:
            self._stream.seek(position)
            chunk = self._stream.read(CHUNK)
            if not chunk:
                return
            position += len(chunk)
            yield chunk

    def _hold_more(self) -> bool:
        read = getattr(self._stream, "read1", self._stream.read)
        chunk = b"" if self._closed else read(CHUNK)
        self._closed = not chunk
        self._held += [chunk] * bool(chunk)
        return not self._closed

    def _take_pipe(self) -> Iterator[bytes]:
        while self._held or self._hold_more():
            self._held[:] = [b"".join(self._held)]
            yield self._held[0]
            del self._held[0]

    def _preview_pipe(self, patience: float | None) -> Iterator[bytes]:
        size = sum(map(len, self._held))
        if size:
            yield b"".join(self._held)
        while (
            size < _MOST_HELD and (patience is None or self.ready(patience)) and self._hold_more()
        ):
            size += len(self._held[-1])
            yield self._held[-1]

    def _unzipped(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        first = next(chunks, b"")
        if first == GZIP[:1]:
            first += next(chunks, b"")
        if not first.startswith(GZIP):
            yield from filter(None, chain([first], chunks))
            return
        inflater, filler = zlib.decompressobj(wbits=31), 0
        for chunk in chain([first], chunks):
            full = False
            while chunk or full:
                if inflater.eof:  # another member may follow, or padding
                    if not (chunk := chunk.lstrip(b"\0")):
                        break
                    inflater = zlib.decompressobj(wbits=31)
                try:
                    piece = inflater.decompress(chunk, CHUNK)
                except zlib.error as error:
                    raise InputError(f"{self.name} is a damaged gzip file ({error})") from None
                chunk = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
                full = len(piece) == CHUNK
                # A small file can inflate to gigabytes in which there is nothing to read.
                if piece.isspace() or not piece.lstrip(piece[:1]):
                    filler += len(piece) + _LINE_COST * max(map(piece.count, (b"\n", b"\r")))
                else:
                    filler = 0
                if filler > _LONGEST_FILLER:
                    raise InputError(
                        f"{self.name} inflates to a million blank lines in a row, "
                        f"or to {_LONGEST_FILLER >> 20} MiB of one character"
                    )
                if piece:
                    yield piece
        self.cut_short = self.complete and not inflater.eof
