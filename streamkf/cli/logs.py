"""Log lines on stderr: readable on a terminal, JSON otherwise."""

import importlib
import logging
import os
import sys
from typing import Any

_log = logging.getLogger("streamkf")


def install() -> None:
    """Render the library's log. Where to, and how, is settled at the first message."""
    _log.handlers = [_StderrHandler()]
    _log.setLevel(logging.INFO)
    _log.propagate = False


def printable(text: str) -> str:
    """The text with control characters spelt out, so that it cannot forge a line or a colour."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if self.formatter is None:
            self.formatter = _formatter(sys.stderr.isatty())
        try:
            # Looked up each time: a progress bar stands in for sys.stderr while it shows.
            sys.stderr.write(_level_prefix(record) + self.format(record) + "\n")
            sys.stderr.flush()
        except OSError:
            pass  # a log that cannot be written must not stop the data


def _level_prefix(record: logging.LogRecord) -> str:
    """Telegraf takes a program's every line for an error, unless it starts so."""
    return f"{record.levelname[0]}! " if os.environ.get("STREAMKF_LOG") == "telegraf" else ""


def _formatter(terminal: bool) -> logging.Formatter:
    _import_without_rich("structlog")
    import structlog

    steps: list[Any] = [structlog.stdlib.add_log_level, structlog.stdlib.ExtraAdder()]
    if terminal:
        steps += [structlog.processors.TimeStamper("%H:%M:%S", utc=False), _defuse]
        render: Any = structlog.dev.ConsoleRenderer(
            colors=not os.environ.get("NO_COLOR"), pad_level=False, sort_keys=False
        )
    else:
        steps += [structlog.processors.TimeStamper("iso"), structlog.processors.format_exc_info]
        render = structlog.processors.JSONRenderer()
    return structlog.stdlib.ProcessorFormatter(processor=render, foreign_pre_chain=steps)


def _import_without_rich(name: str) -> None:
    """structlog loads Rich if it can, for tracebacks that we never print: 0.1 s at each start."""
    if "rich" in sys.modules:
        return
    sys.modules["rich"] = None  # type: ignore[assignment]
    try:
        importlib.import_module(name)
    finally:
        del sys.modules["rich"]


def _defuse(_logger: object, _level: str, fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: printable(value) if isinstance(value, str) else value
        for name, value in fields.items()
        if value is not None
    }
