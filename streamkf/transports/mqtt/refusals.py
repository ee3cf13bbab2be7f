"""Messages that a broker will not take, kept as a recording that `streamkf replay` can send."""

import logging
import os
import secrets
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

from streamkf.formats import Message, encode_recording
from streamkf.transports.file_targets import Stateless
from streamkf.transports.output_file import FileTarget

_log = logging.getLogger("streamkf")

_TOPICS_LOGGED = 100
_LOG_INTERVAL = 60.0  # seconds, for all but the first refusal on a topic


class Refusals:
    """With no `path`, the file is a new one in the working folder, or else in the temporary one."""

    def __init__(self, broker: str, path: Path | None) -> None:
        self._broker, self.path = broker, path or _new_path()
        encoding = Stateless(encode_recording)
        self._file = FileTarget(self.path, "recording", encoding, append=True, sync=True)
        self._unsaved: list[Message] = []
        self._logged: set[str] = set()
        self._log_at = 0.0
        self.count = 0
        self.latest = ""

    def add(self, topic: str, payload: bytes | None, reason: str) -> None:
        """With no payload, it is only logged."""
        text, fields = f"{self._broker} refused a message on {topic}: {reason}", {}
        if payload is not None:
            self._unsaved.append(Message(topic, payload, time.time()))
            self.count, self.latest = self.count + 1, text
            fields = {"refused": self.count, "kept_in": str(self.path)}
        is_new = topic not in self._logged and len(self._logged) < _TOPICS_LOGGED
        if is_new:
            self._logged.add(topic)
        if is_new or time.monotonic() >= self._log_at:
            self._log_at = time.monotonic() + _LOG_INTERVAL
            _log.warning("%s", text, extra=fields)

    def save(self) -> None:
        """Until this returns, they must not count as delivered."""
        if self._unsaved:
            self._file.stage([self._unsaved])
            self._unsaved = []

    def close(self) -> None:
        self._file.close()


def _new_path() -> Path:
    name = f"streamkf-refused-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(2)}.jsonl"
    return Path(name) if os.access(".", os.W_OK) else Path(tempfile.gettempdir(), name)
