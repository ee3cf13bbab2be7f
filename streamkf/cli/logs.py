"""Log lines on stderr: readable on a terminal, JSON otherwise."""

import importlib
import json
import logging
import os
import sys
from datetime import UTC, datetime
from typing import Any

_log = logging.getLogger("streamkf")
_BUILT_IN = {*vars(logging.makeLogRecord({})), "message", "asctime"}  # all else came as `extra`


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
            self.formatter = _for_a_terminal() if sys.stderr.isatty() else _JsonFormatter()
        try:
            # Looked up each time: a progress bar stands in for sys.stderr while it shows.
            sys.stderr.write(_level_prefix(record) + self.format(record) + "\n")
            sys.stderr.flush()
        except OSError:
            pass  # a log that cannot be written must not stop the data


def _level_prefix(record: logging.LogRecord) -> str:
    """Telegraf takes a program's every line for an error, unless it starts so."""
    return f"{record.levelname[0]}! " if os.environ.get("STREAMKF_LOG") == "telegraf" else ""


class _JsonFormatter(logging.Formatter):
    """Not structlog's, whose import would be a tenth of a short run."""

    def format(self, record: logging.LogRecord) -> str:
        fields = {"event": record.getMessage(), "level": record.levelname.lower()}
        fields |= {name: own for name, own in vars(record).items() if name not in _BUILT_IN}
        fields["timestamp"] = f"{datetime.fromtimestamp(record.created, UTC):%Y-%m-%dT%H:%M:%S.%fZ}"
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        return json.dumps(fields, default=repr)


def _for_a_terminal() -> logging.Formatter:
    _import_without_rich("structlog")
    import structlog

    steps: list[Any] = [structlog.stdlib.add_log_level, structlog.stdlib.ExtraAdder()]
    steps += [structlog.processors.TimeStamper("%H:%M:%S", utc=False), _defuse]
    render = structlog.dev.ConsoleRenderer(
        colors=not os.environ.get("NO_COLOR"), pad_level=False, sort_keys=False
    )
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
