"""Sessions that killed runs have left on an MQTT 3.1.1 broker, where a session never expires.

A run with a random client id holds a lock on an empty file of that name. A file that nobody holds
names a session that nothing will resume.
"""

import hashlib
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO


class SessionFiles:
    """Where files cannot be made or locked, it does nothing."""

    def __init__(self, broker: str, username: str | None) -> None:
        digest = hashlib.sha256(ascii((broker, username)).encode()).hexdigest()[:16]
        self._prefix = f"streamkf-session-{digest}-"
        self._own: BinaryIO | None = None

    def hold(self, client_id: str) -> None:
        with suppress(OSError):
            if self._own is None:
                # Locked before it has its name, or another run could take it for an orphan's.
                path = Path(tempfile.gettempdir(), self._prefix + client_id)
                draft = path.with_name(f".{path.name}")
                self._own, self._path = draft.open("xb"), path
                _lock(self._own)
                draft.rename(path)

    def orphans(self) -> Iterator[str]:
        """Their client ids. Each is forgotten when the next is asked for."""
        for path in Path(tempfile.gettempdir()).glob(f"{self._prefix}*") if self._own else ():
            with suppress(OSError):
                if path.lstat().st_uid == self._path.stat().st_uid:
                    with path.open("rb") as file:
                        _lock(file)
                        yield path.name.removeprefix(self._prefix)
                        path.unlink()

    def close(self, *, ended: bool) -> None:
        if self._own is not None:
            if ended:
                self._path.unlink(missing_ok=True)
            self._own.close()


def _lock(file: BinaryIO) -> None:
    if sys.platform == "win32":
        raise OSError("no locks")
    import fcntl

    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
