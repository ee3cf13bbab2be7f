"""What can be wrong with one record, and how a user's text is shown in the message."""

import re
from collections.abc import Sequence

from streamkf.errors import InputError

_SECRET = re.compile(
    r"((?:passw(?:or)?d|passkey|token|secret|api_?key)\\?[\"']? ?[=:] ?\\?[\"']?)[^\s&,;\"']+",
    re.IGNORECASE,
)


class BadRecord(ValueError):
    """A record to pass over. The message is the reason."""


class Ambiguous(InputError):
    """A value with two readings. The message names the flag that settles it."""


def shown(value: object, limit: int = 60) -> str:
    """A value quoted for a message, cut short, and without any password that a device sent in it.

    >>> print(shown("ID=7&PASSWORD=abc&t=1"))
    'ID=7&PASSWORD=***&t=1'
    """
    text = repr(value[: limit + 1] if isinstance(value, str | bytes) else value)
    text = _SECRET.sub(r"\1***", text)
    return text if len(text) <= limit + 2 else text[:limit] + "…"


def listed(names: Sequence[str], limit: int = 80) -> str:
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(shown(name, 100) for name in names[:limit]) + more
