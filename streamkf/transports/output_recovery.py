"""What an earlier run wrote to a file: how it is known again, and what becomes of other bytes."""

import logging
import os
import shutil
import zlib
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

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


def size_of(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def read_at(path: Path, start: int, stop: int) -> bytes:
    with path.open("rb") as file:
        file.seek(start)
        return file.read(stop - start)


def bytes_before(path: Path, size: int) -> bytes:
    return read_at(path, max(0, size - SAMPLE), size) if size else b""


def recognise(path: Path, known: Iterable[Committed]) -> Committed | None:
    """By content and not by name, so that a file can be moved or restored."""
    found = size_of(path)
    fitting = (
        place
        for place in known
        if 0 < place.size <= found and zlib.crc32(bytes_before(path, place.size)) == place.checksum
    )
    return max(fitting, key=lambda place: place.size, default=None)


def undo(write: PendingWrite, path: Path) -> None:
    """Cut an uncommitted write off the file, also if it has since been renamed in its folder."""
    renamed = []
    with suppress(OSError), os.scandir(path.resolve().parent) as entries:
        renamed = [Path(e) for e in entries if e.inode() == write.inode and e.is_file()]
    for file in (*renamed, path):
        if (
            0 < size_of(file) - write.start <= write.length
            and zlib.crc32(bytes_before(file, write.start)) == write.checksum
            and write.head.startswith(read_at(file, write.start, write.start + len(write.head)))
        ):
            os.truncate(file, write.start)


def move_aside(path: Path, start: int = 0) -> None:
    """Move what the file holds from `start` on to a new name beside it."""
    path, stamp = path.resolve(), f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    names = (path.with_stem(f"{path.stem}.{stamp}{f'-{n}' if n else ''}") for n in count())
    aside = next(name for name in names if not name.exists())
    if start or not _renamed(path, aside):
        with naming(aside), path.open("rb") as old, aside.open("xb") as new:
            shutil.copymode(path, aside)
            old.seek(start)
            shutil.copyfileobj(old, new)
            new.flush()
            os.fsync(new.fileno())
        sync_folder(path.parent)
        os.truncate(path, start)
    message = "%s holds rows that this run's state did not write; they are now in %s"
    _log.warning(message, path, aside, extra={"moved_to": str(aside)})


def _renamed(path: Path, new: Path) -> bool:
    try:
        path.rename(new)
    except OSError:  # it may be a mount of its own
        return False
    return True
