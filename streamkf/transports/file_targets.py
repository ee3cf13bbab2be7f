"""A file, a pipe or stdout as a target."""

import logging
import os
import sys
import threading
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol, TypeVar

from streamkf.errors import CheckpointError
from streamkf.transports.files import naming, sync_folder
from streamkf.transports.pipeline import EncodedOutput, Out, Target

if TYPE_CHECKING:
    from streamkf.stream.store import Store

_log = logging.getLogger("streamkf")

_TAIL = 256  # bytes, by which a file is known again
_FILES_REMEMBERED = 100
_STDOUT = threading.Lock()  # so that feeds which share it do not cut into each other's lines
_Item = TypeVar("_Item", contravariant=True)


class Encoding(Protocol[_Item]):
    def encode(self, item: _Item, /) -> bytes: ...
    def close(self) -> bytes: ...
    def state(self) -> Any: ...
    def resume(self, state: Any, /) -> None: ...


class Stateless(Encoding[_Item]):
    """An encoding with no header and no trailer."""

    def __init__(self, encode: Callable[[_Item], bytes]) -> None:
        self._encode = encode

    def encode(self, item: _Item) -> bytes:
        return self._encode(item)

    def close(self) -> bytes:
        return b""

    def state(self) -> None:
        return None

    def resume(self, state: Any) -> None:
        pass


class StreamTarget(Target[Out]):
    """A stream that cannot be cut back. After a kill, its latest batches may be written again."""

    kind = "stdout or a pipe"

    def __init__(self, stream: BinaryIO, encoding: Encoding[Out]) -> None:
        self._stream, self._encoding = stream, encoding
        self._shared = stream is sys.stdout.buffer
        self._name = "stdout" if self._shared else stream.name

    def stage(self, outputs: Sequence[Out]) -> EncodedOutput:
        return [(None, data) for data in map(self._encoding.encode, outputs) if data]

    def send(self, encoded: EncodedOutput) -> None:
        with _STDOUT if self._shared else nullcontext(), naming(self._name):
            for _, data in encoded:
                _write_all(self._stream, data)
            self._stream.flush()
        self.sent = self.delivered = self.sent + len(encoded)

    def finish(self) -> None:
        if self.sent:
            self.send([(None, self._encoding.close())])


class FileTarget(Target[Out]):
    """A regular file, left alone until there is something to write.

    With a store, a file from an earlier run is cut back to what that run committed, and goes on
    from there. Any other file is replaced, unless `append` is set. `sync` waits for the disk
    after each batch, as a store does.
    """

    def __init__(
        self,
        path: Path,
        format: str,
        encoding: Encoding[Out],
        store: "Store | None" = None,
        *,
        append: bool = False,
        sync: bool = False,
    ) -> None:
        self._path, self._format, self._encoding = path, format, encoding
        self._sync = sync or store is not None
        self._file: BinaryIO | None = None
        self._name = os.fsencode(path.resolve())
        written = dict(store.mark("outputs") or ()) if store else {}
        size, tail, began_as, encoder_state = written.pop(self._name, (None, 0, format, None))
        self._others = list(written.items())[1 - _FILES_REMEMBERED :]
        found = path.stat().st_size if path.exists() else 0
        if size is None or not found:
            self._size = found if append else 0
        else:
            self._size = size
        self._tail = self._read_tail()
        if size and not found:
            _log.warning("%s is gone or empty: it starts afresh, without the earlier rows", path)
        elif size:
            if began_as != format:
                raise CheckpointError(f"{path} was begun as {began_as}, not {format}")
            if zlib.crc32(self._tail) != tail:
                raise CheckpointError(
                    f"{path} has been changed since this state last wrote to it, and was left "
                    "as it is. Move it away, or choose another output"
                )
            encoding.resume(encoder_state)
            self._open()

    def _read_tail(self) -> bytes:
        if not self._size:
            return b""
        with self._path.open("rb") as file:
            file.seek(max(0, self._size - _TAIL))
            return file.read(min(self._size, _TAIL))

    def _open(self) -> BinaryIO:
        self._file = self._path.open("ab", buffering=0)
        self._file.truncate(self._size)
        if self._sync:
            sync_folder(self._path.resolve().parent)
        return self._file

    def _write(self, data: bytes) -> None:
        with naming(self._path):
            file = self._file or self._open()
            _write_all(file, data)
            if self._sync:
                os.fsync(file.fileno())

    def stage(self, outputs: Sequence[Out]) -> EncodedOutput:
        if data := b"".join(map(self._encoding.encode, outputs)):
            self._write(data)
            self._size, self._tail = self._size + len(data), (self._tail + data[-_TAIL:])[-_TAIL:]
        return ()

    def marks(self) -> Mapping[str, object]:
        place = self._size, zlib.crc32(self._tail), self._format, self._encoding.state()
        return {"outputs": [*self._others, (self._name, place)]}

    def finish(self) -> None:
        if self._file is not None:
            self._write(self._encoding.close())  # beyond the mark, so a later run takes it off

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def _write_all(stream: BinaryIO, data: bytes) -> None:
    """An unbuffered stream may take only a part, as when a signal comes."""
    rest = memoryview(data)
    while rest:
        rest = rest[stream.write(rest) :]
