"""What an earlier run wrote to a file: how it is known again, and what becomes of other bytes.

All goes through an open file, since a rotation can change what a path names at any moment.
"""

import logging
import os
import shutil
import stat
import zlib
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from streamkf.transports.files import naming, sync_folder

_log = logging.getLogger("streamkf")

SAMPLE = 256  # bytes, by which a file is known again


class Committed(NamedTuple):
    """How far a file was written at a commit."""

    size: int
    checksum: int  # of the `SAMPLE` bytes before that
    format: str
    encoder_state: Any


class PendingWrite(NamedTuple):
    """Stored before the write, so that what a kill leaves of it can be told from others' rows."""

    start: int
    checksum: int  # of the `SAMPLE` bytes before that
    length: int
    head: bytes
    inode: int


def open_existing(path: Path) -> BinaryIO | None:
    """To read, and to add to."""
    try:
        return os.fdopen(os.open(path, os.O_RDWR | os.O_APPEND), "r+b", buffering=0)
    except FileNotFoundError:
        return None


def size_of(file: BinaryIO) -> int:
    return os.fstat(file.fileno()).st_size


def bytes_before(file: BinaryIO, size: int) -> bytes:
    return os.pread(file.fileno(), min(size, SAMPLE), max(0, size - SAMPLE)) if size else b""


def goes_on_as(file: BinaryIO, start: int, head: bytes, length: int) -> bool:
    """Whether all from `start` on could be part of `length` bytes that begin with `head`."""
    fits = 0 <= size_of(file) - start <= length
    return fits and head.startswith(os.pread(file.fileno(), len(head), start))


def recognise(file: BinaryIO, known: Iterable[Committed]) -> Committed | None:
    """By content and not by name, so that a file can be moved or restored."""
    found = size_of(file)
    fitting = (
        place
        for place in known
        if 0 < place.size <= found and zlib.crc32(bytes_before(file, place.size)) == place.checksum
    )
    return max(fitting, key=lambda place: place.size, default=None)


def undo(write: PendingWrite, path: Path) -> None:
    """Cut an uncommitted write off the file, also if it has since been renamed in its folder."""
    _undo_in(path, write)
    with suppress(OSError), os.scandir(path.resolve().parent) as entries:
        for entry in entries:
            if entry.inode() == write.inode and entry.is_file():
                _undo_in(Path(entry), write)


def _undo_in(path: Path, write: PendingWrite) -> None:
    if file := open_existing(path):
        with file:
            same_before = zlib.crc32(bytes_before(file, write.start)) == write.checksum
            if same_before and goes_on_as(file, write.start, write.head, write.length):
                file.truncate(write.start)


def move_aside(file: BinaryIO, path: Path, start: int = 0) -> None:
    """Move what the file holds from `start` on to a new name beside `path`."""
    path, stamp = path.resolve(), f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    names = (path.with_stem(f"{path.stem}.{stamp}{f'-{n}' if n else ''}") for n in count())
    aside = next(name for name in names if not name.exists())
    if start or not _renamed(path, aside):
        with naming(aside), aside.open("xb") as new:
            aside.chmod(stat.S_IMODE(os.fstat(file.fileno()).st_mode))
            file.seek(start)
            shutil.copyfileobj(file, new)
            new.flush()
            os.fsync(new.fileno())
        sync_folder(path.parent)
        file.truncate(start)
    message = "%s holds rows that this run's state did not write; they are now in %s"
    _log.warning(message, path, aside, extra={"moved_to": str(aside)})


def _renamed(path: Path, new: Path) -> bool:
    try:
        path.rename(new)
    except OSError:  # it may be a mount of its own
        return False
    return True
