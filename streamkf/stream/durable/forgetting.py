"""Requests to forget a key. Only a run writes to its state, so others leave a file beside it.

A request holds the key, in UTF-8, and nothing else.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


class ForgetRequests:
    """For the state in this file."""

    def __init__(self, state: Path) -> None:
        self._folder, self._prefix = state.parent, f"{state.stem}.forget-"
        self._served: list[Path] = []

    def send(self, key: str) -> None:
        draft = self._folder / f".{self._prefix}{os.urandom(8).hex()}"
        draft.write_bytes(key.encode(errors="surrogatepass"))
        draft.replace(draft.with_name(draft.name[1:]))

    def pending(self) -> dict[Path, str]:
        found = {}
        with suppress(OSError):  # the folder was moved, or a request has just been served
            for path in sorted(self._folder.iterdir()):
                if path.name.startswith(self._prefix) and path not in self._served:
                    with suppress(UnicodeError), path.open("rb") as file:
                        found[path] = file.read(1 << 16).decode(errors="surrogatepass")
        return found

    def serve(self) -> Iterator[str]:
        for path, key in self.pending().items():
            self._served.append(path)
            yield key

    def settle(self) -> None:
        """Once what was served is committed."""
        while self._served:
            self._served.pop().unlink(missing_ok=True)
