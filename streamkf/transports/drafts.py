"""A file is written beside its place and moved there whole, so that no stop leaves it cut."""

import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO


class Draft:
    """`commit` puts `file` in place of `path`. `close` without it leaves `path` as it was."""

    def __init__(self, path: Path) -> None:
        self._path = path.resolve()
        folder = self._path.parent
        if not os.access(folder, os.W_OK):
            import tempfile  # slow to import, and seldom needed

            folder = Path(tempfile.gettempdir())
        self._draft = folder / f".streamkf-{os.urandom(6).hex()}.part"
        self.file: BinaryIO = self._draft.open("xb")
        with suppress(OSError):  # there is no old file, or it is not ours to give away
            old = self._path.stat()
            self._draft.chmod(stat.S_IMODE(old.st_mode))
            shutil.chown(self._draft, old.st_uid, old.st_gid)

    def commit(self) -> None:
        self.file.close()
        if not self._renamed():
            shutil.copyfile(self._draft, self._path)

    def _renamed(self) -> bool:
        """A file that is a mount of its own, or has other names, can only be written over."""
        try:
            if self._path.exists() and self._path.stat().st_nlink > 1:
                return False
            self._draft.replace(self._path)
        except OSError:
            return False
        return True

    def close(self) -> None:
        with suppress(OSError):  # what it still buffers is not wanted
            self.file.close()
        self._draft.unlink(missing_ok=True)
