"""Opening a path, or `-`, to read or to write."""

import io
import logging
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import IO, Any, BinaryIO

from streamkf.errors import UsageError
from streamkf.transports.drafts import Draft

_log = logging.getLogger("streamkf")

STANDARD = "-"
LEFT_AS_IT_WAS = "stopped before the end, so %s is left as it was"


def source_name(source: str) -> str:
    return "stdin" if source == STANDARD else source


def open_source(source: str) -> BinaryIO:
    """The file at this path, or stdin for `-`. Closing the result leaves stdin open."""
    if source == STANDARD:
        return open(sys.stdin.fileno(), "rb", closefd=False)
    if "://" in source and not Path(source).exists():
        scheme = source.partition("://")[0]
        raise UsageError(f"cannot read from {scheme}:// here; give a path, or - for stdin")
    try:
        return Path(source).open("rb")
    except OSError as error:
        raise UsageError(f"cannot read {source}: {error.strerror}") from None


@contextmanager
def rereadable(source: str) -> Iterator[BinaryIO]:
    """The source, or a copy of it if it is a pipe."""
    import shutil
    import tempfile

    with open_source(source) as stream:
        if is_regular(stream):
            yield stream
            return
        if stream.isatty():
            raise UsageError("give a file, or pipe one in")
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(stream, copy)
            copy.seek(0)
            yield copy


def check_target(target: str, *inputs: str | Path | None) -> None:
    """Refuse a target that cannot be written, or that is one of the inputs. Changes nothing."""
    written = _regular_file(target, 1)
    for source in filter(None, inputs):
        read = _regular_file(str(source), 0)
        if written and read and os.path.samestat(written, read):
            name = source_name(str(source))
            raise UsageError(f"the output is the same file as {name}, and would overwrite it")
    if target == STANDARD:
        return
    path = Path(target)
    if "://" in target and not path.parent.is_dir():
        scheme = target.partition("://")[0]
        raise UsageError(f"cannot write to {scheme}:// here; give a path, or - for stdout")
    if path.is_dir():
        raise UsageError(f"cannot write {target}: it is a folder")
    if not path.parent.is_dir():
        raise UsageError(f"cannot write {target}: there is no folder {path.parent}")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise UsageError(f"cannot write {target}: permission denied")


@contextmanager
def open_target(target: str, *inputs: str | Path | None) -> Iterator[BinaryIO]:
    """As `open_stream`, but a file takes the old one's place only when it is complete."""
    check_target(target, *inputs)
    if is_stream(target):
        with open_stream(target) as stream:
            yield stream
    else:
        with naming(target), closing(Draft(Path(target))) as draft:
            try:
                yield draft.file
            except BaseException:
                _log.warning(LEFT_AS_IT_WAS, target)
                raise
            draft.commit()


@contextmanager
def open_stream(target: str) -> Iterator[BinaryIO]:
    """The file at this path, emptied, or stdout for `-`."""
    check_target(target)
    if target == STANDARD:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        # /dev/stdout may stand for a file that the shell has opened to add to.
        with naming(target), Path(target).open("ab" if is_stream(target) else "wb") as stream:
            yield stream


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """Put the path into an error that has none, such as that of a full disk."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise


def drop_unwritten(stream: IO[Any]) -> None:
    """Or closing it would try again to write to a pipe that nobody reads."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def is_regular(stream: BinaryIO) -> bool:
    return stat.S_ISREG(os.fstat(stream.fileno()).st_mode)


def head(stream: BinaryIO) -> bytes:
    """The first bytes, as many as are at hand. They stay to be read."""
    return stream.peek(1) if isinstance(stream, io.BufferedReader | io.BufferedRandom) else b""


def is_stream(target: str) -> bool:
    """Whether the target is stdout, a named pipe or a device, rather than a file to seek in."""
    if target == STANDARD or target.startswith(("/dev/std", "/dev/fd/", "/proc/")):
        return True
    return Path(target).exists() and not Path(target).is_file()


def sync_folder(folder: Path) -> None:
    """Make a new or changed name in this folder survive a power cut."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _regular_file(path: str, standard_descriptor: int) -> os.stat_result | None:
    try:
        found = os.fstat(standard_descriptor) if path == STANDARD else Path(path).stat()
    except OSError:
        return None
    return found if stat.S_ISREG(found.st_mode) else None
