"""What the filters of the open keys know, which is too slow to find at every request."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass

from streamkf.monitor.key_histories import WATCHED_KEYS
from streamkf.monitor.key_history import KeyHistory
from streamkf.monitor.status import KeyInspector, KeyKnowledge

_OPEN_FOR = 2.0  # seconds after it was asked for


@dataclass(slots=True)
class _CachedKnowledge:
    knowledge: KeyKnowledge | None
    revision: int  # of the key, when this was found
    asked: float


class KnowledgeCache:
    def __init__(self, inspectors: list[KeyInspector]) -> None:
        self._inspectors, self._lock = inspectors, threading.Lock()
        self._cached: dict[str, _CachedKnowledge] = {}  # the oldest first

    def of(self, key: str, record: KeyHistory, now: float) -> KeyKnowledge | None:
        """A key that has just been opened is looked into at once."""
        with self._lock:
            cached = self._cached.get(key)
            if cached is None or now - cached.asked > _OPEN_FOR:
                cached = self._look_into(key, record, now)
            cached.asked = now
            return cached.knowledge

    def refresh(self, records: Mapping[str, KeyHistory], now: float) -> None:
        """One open key that has changed."""
        with self._lock:
            for key, cached in self._cached.items():
                record = records.get(key)
                if record and record.revision != cached.revision and now - cached.asked < _OPEN_FOR:
                    self._look_into(key, record, cached.asked)
                    break

    def _look_into(self, key: str, record: KeyHistory, asked: float) -> _CachedKnowledge:
        revision, found = record.revision, (each.knowledge(key) for each in self._inspectors)
        cached = _CachedKnowledge(next(filter(None, found), None), revision, asked)
        self._cached.pop(key, None)
        self._cached[key] = cached
        if len(self._cached) > WATCHED_KEYS:
            del self._cached[next(iter(self._cached))]
        return cached
