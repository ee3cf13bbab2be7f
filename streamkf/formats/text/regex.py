"""Regular expressions that are compiled when first used: most runs use few, and all take 20 ms."""

import re
from typing import Any, cast


class _LazyPattern:
    def __init__(self, pattern: str, flags: int) -> None:
        self._source = pattern, flags

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        setattr(self, name, found := getattr(re.compile(*self._source), name))
        return found


def lazy_pattern(pattern: str, flags: int = 0) -> re.Pattern[str]:
    """As `re.compile`, for one that is used through its own methods."""
    return cast("re.Pattern[str]", _LazyPattern(pattern, flags))
