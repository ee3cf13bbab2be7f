"""Keeps a password in a mistyped URL out of the messages that quote the arguments."""

import json
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext, redirect_stderr
from typing import Any, TextIO

from streamkf.cli.logs import printable
from streamkf.transports.mqtt.address import password_in


def hiding_passwords(arguments: Iterable[str]) -> AbstractContextManager[object]:
    """Filters stderr itself, since Typer's errors and every file's can quote an argument."""
    found = {password for password in map(password_in, arguments) if password}
    spellings = {
        f":{spelling}@"
        for text in found
        for spelling in (text, text.replace("//", "/"), printable(text))
        for spelling in (spelling, repr(spelling)[1:-1], json.dumps(spelling)[1:-1])
    }
    stream: Any = _Hiding(sys.stderr, spellings)
    return redirect_stderr(stream) if found else nullcontext()


class _Hiding:
    def __init__(self, stream: TextIO, secrets: set[str]) -> None:
        self._stream, self._secrets = stream, secrets

    def write(self, text: str) -> int:
        for secret in self._secrets:
            text = text.replace(secret, ":***@")
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        if name == "buffer":  # or a writer could go round `write`
            raise AttributeError(name)
        return getattr(self._stream, name)
