"""`run --export-models`: each key's learned model as a file."""

import os
import time
from pathlib import Path

from streamkf.errors import UsageError
from streamkf.key_models import file_name
from streamkf.models.files import model_text
from streamkf.stream.engine import Engine
from streamkf.transports.files import open_target

_INTERVAL = 10.0  # seconds


class ModelExport:
    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"cannot export models to {folder}: {error.strerror}") from None
        if not os.access(folder, os.W_OK):
            raise UsageError(f"cannot export models to {folder}: permission denied")
        self._folder = folder
        self._due = 0.0
        self.written = False
        self._refitted: set[str] = set()

    def note(self, key: str) -> None:
        self._refitted.add(key)

    def keep_up(self, engine: Engine) -> None:
        """Write the new models now and then, since a service may never come to an end."""
        if self._refitted and time.monotonic() >= self._due:
            self.write(engine, self._refitted)

    def write(self, engine: Engine, only: set[str] | None = None) -> None:
        for key, model in engine.learned_models().items():
            if only is None or key in only:
                with open_target(str(self._folder / file_name(key))) as file:
                    file.write(model_text(model, {"": f"Learned for {key}"}).encode())
                self.written = True
        self._refitted.clear()
        self._due = time.monotonic() + _INTERVAL
