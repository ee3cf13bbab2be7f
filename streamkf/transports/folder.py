"""A folder as a target: a series of files, each of which appears only once it is complete."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from streamkf.stream.store import Store
from streamkf.transports.files import naming, sync_folder
from streamkf.transports.pipeline import EncodedOutput, Out, Target

LARGEST_FILE = 128 << 20
_OPEN = ".part"


class FolderTarget(Target[Out]):
    """Writes to a hidden file, and gives it its name after `seconds`. Names sort by time.

    A file that a kill left open is cut back to what was committed, and named, by the next run.
    """

    def __init__(
        self,
        folder: Path,
        suffix: str,
        encode: Callable[[Sequence[Out]], bytes],
        seconds: float,
        store: Store,
    ) -> None:
        self._folder, self._encode, self._seconds, self._store = folder, encode, seconds, store
        self._ending = f"-{store.identity}{suffix}"
        self._file: BinaryIO | None = None
        self._due = 0.0
        place: tuple[str, int, int] = store.mark("folder") or ("", 0, 0)
        self._name, self._size, self._stamp = place
        for path in folder.glob(f".*{self._ending}{_OPEN}"):
            if path == self._open_path:
                os.truncate(path, min(self._size, path.stat().st_size))
                self._publish()
            else:
                path.unlink()  # never committed, so never acknowledged

    @property
    def _open_path(self) -> Path:
        return self._folder / f".{self._name}{_OPEN}"

    def stage(self, outputs: Sequence[Out]) -> EncodedOutput:
        # Here all that the file holds has been committed.
        if time.monotonic() >= self._due or self._size >= LARGEST_FILE:
            self.finish()
        if outputs:
            data = self._encode(outputs)
            with naming(self._folder):
                file = self._file or self._begin()
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            self._size += len(data)
        return ()

    def _begin(self) -> BinaryIO:
        self._stamp = max(self._stamp + 1, time.time_ns() // 1_000_000)  # a clock can go back
        second = datetime.fromtimestamp(self._stamp // 1_000, UTC)
        self._name = f"{second:%Y%m%dT%H%M%S}.{self._stamp % 1_000:03}Z{self._ending}"
        self._size, self._due = 0, time.monotonic() + self._seconds
        self._file = self._open_path.open("wb")
        sync_folder(self._folder)
        return self._file

    def _publish(self) -> None:
        self._store.sync()  # or a power cut could make us record this file's messages again
        self._open_path.rename(self._folder / self._name)
        sync_folder(self._folder)

    def marks(self) -> Mapping[str, object]:
        return {"folder": (self._name, self._size, self._stamp)}

    def finish(self) -> None:
        if self._file is not None:
            self.close()
            self._publish()

    def close(self) -> None:
        file, self._file = self._file, None
        if file is not None:
            with naming(self._folder):
                file.close()
