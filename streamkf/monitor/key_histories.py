"""What the live page knows of each key: its health, its recent rows and its events."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from streamkf.events import Event, EventKind
from streamkf.monitor import packing
from streamkf.monitor.series import has_reading
from streamkf.records import STATUSES, Estimates, Layout, rows_by_key

MAX_KEYS = 110_000
MAX_ROWS = 600  # of one key
HISTORY_BYTES = 24 << 20  # of all keys together, shared equally
MAX_EVENTS = 500
_KEY_BYTES = 256 << 10  # of one key, however many fields it has
_WATCHED_KEYS = 16  # those opened last keep a full history, whatever their share

# With no word from the engine, a key is stale once it is this overdue.
_OVERDUE_INTERVALS = 5
_OVERDUE_AT_LEAST = 10.0
_OVERDUE_AT_FIRST = 300.0

# Lasting trouble heads the list. A passing status, such as one outlier, does not move a key.
TROUBLES = ("stale", "missing", "suspect")
_MISFITS = (EventKind.NIS_HIGH, EventKind.NIS_LOW, EventKind.CORRELATED)


@dataclass(slots=True)
class KeyHistory:
    """One key. Its times are monotonic seconds."""

    first_heard: float
    history: tuple[Layout, bytes] | None = None  # replaced whole, so that readers need no lock
    revision: int = 0
    status: str = "missing"
    last_reading: float | None = None
    last_reading_seq: int = -1
    interval: float = 0.0  # the longest recent wait for a reading
    stale_from_seq: int | None = None
    suspect: bool = False

    def state(self, now: float) -> str:
        """One of TROUBLES, or else the status of the last row."""
        patience = _OVERDUE_AT_FIRST
        if self.interval:
            patience = max(_OVERDUE_AT_LEAST, _OVERDUE_INTERVALS * self.interval)
        heard = self.first_heard if self.last_reading is None else self.last_reading
        if self.stale_from_seq is not None or now - heard > patience:
            return "stale"
        return "suspect" if self.suspect and self.status != "missing" else self.status

    def note_reading(self, seq: int, now: float) -> None:
        if self.last_reading is not None:
            self.interval = max(now - self.last_reading, 0.8 * self.interval)
        restarted = seq < self.last_reading_seq  # evicted, and back with a new filter
        if restarted:
            self.suspect = False
        # Rows that were held back for smoothing or reordering are no sign of life.
        if self.stale_from_seq is not None and (restarted or seq >= self.stale_from_seq):
            self.stale_from_seq = None
        self.last_reading, self.last_reading_seq = now, seq


@dataclass(frozen=True, slots=True)
class KeySummary:
    """All keys at one moment, those in trouble first and otherwise by name."""

    taken: float
    names: list[str]
    troubles: Counter[str]


class KeyHistories:
    """One thread files into it, and any may read it."""

    def __init__(self) -> None:
        self.records: dict[str, KeyHistory] = {}
        self.events: deque[tuple[int, float, Event]] = deque(maxlen=MAX_EVENTS)
        self._watched: deque[str] = deque(maxlen=_WATCHED_KEYS)
        self._share = _KEY_BYTES
        self._revision = 0
        self._key_summary = KeySummary(-math.inf, [], Counter())

    def file_blocks(self, blocks: Iterable[Estimates], now: float) -> None:
        by_layout = defaultdict(list)
        for block in blocks:
            if len(block):
                by_layout[block.layout].append(block)
        for alike in by_layout.values():
            self._file(Estimates.joined(alike), now)

    def file_event(self, event: Event, wall_time: float, now: float) -> None:
        self._revision += 1
        self.events.append((self._revision, wall_time, event))
        if event.key is None:
            return
        if event.kind is EventKind.FORGOTTEN:
            self.records.pop(event.key, None)
            self._key_summary = KeySummary(-math.inf, [], Counter())
            return
        record = self.records.get(event.key) or self._admit(event.key, now)
        if event.kind is EventKind.STALE and event.seq > record.last_reading_seq:
            record.stale_from_seq = event.seq
        elif event.kind is EventKind.RESUMED:
            record.stale_from_seq = None
        elif event.kind in _MISFITS:
            record.suspect = True
        elif event.kind in (EventKind.CLEARED, EventKind.FITTED):
            record.suspect = False

    def watch(self, key: str) -> None:
        if key not in self._watched:
            self._watched.append(key)

    def summary(self, now: float) -> KeySummary:
        """It visits every key, so a large fleet's is kept for longer: 4 s for 100,000."""
        if now - self._key_summary.taken >= len(self.records) / 25_000:
            states = {name: record.state(now) for name, record in self.records.copy().items()}
            troubles = Counter(state for state in states.values() if state in TROUBLES)
            names = sorted(states, key=str.casefold)
            names.sort(key=lambda name: states[name] not in TROUBLES)
            self._key_summary = KeySummary(now, names, troubles)
        return self._key_summary

    def _file(self, block: Estimates, now: float) -> None:
        self._revision += 1
        order, ranges = rows_by_key(block.keys)
        table = packing.pack(block)[order]
        packed, row_bytes = table.tobytes(), table[0].nbytes
        present = has_reading(block)[order]
        last_present = np.maximum.accumulate(np.where(present, np.arange(len(order)), -1))
        watched = set(self._watched.copy())
        for key, start, end in ranges:
            record = self.records.get(key) or self._admit(key, now)
            rows = packed[max(start, end - MAX_ROWS) * row_bytes : end * row_bytes]
            if record.history and record.history[0] == block.layout:
                rows = record.history[1] + rows
            share = _KEY_BYTES if key in watched else self._share
            record.history = block.layout, _newest(rows, row_bytes, share)
            record.revision = self._revision
            last = last_present.item(end - 1)
            if last >= start:
                record.note_reading(block.seq.item(order.item(last)), now)
            is_present = last == end - 1
            record.status = (
                STATUSES[block.status.item(order.item(last))] if is_present else "missing"
            )

    def _admit(self, key: str, now: float) -> KeyHistory:
        if len(self.records) >= MAX_KEYS:
            records = self.records
            for name in sorted(records, key=lambda name: records[name].revision)[: MAX_KEYS // 11]:
                del records[name]
        if len(self.records) * self._share >= HISTORY_BYTES:
            self._halve_shares()
        record = self.records[key] = KeyHistory(now, revision=self._revision)
        return record

    def _halve_shares(self) -> None:
        self._share //= 2
        watched = set(self._watched.copy())
        for key, record in self.records.items():
            if record.history and key not in watched:
                layout, rows = record.history
                record.history = layout, _newest(rows, 8 * packing.row_width(layout), self._share)


def _newest(rows: bytes, row_bytes: int, limit_bytes: int) -> bytes:
    return rows[-(min(MAX_ROWS, limit_bytes // row_bytes) or 1) * row_bytes :]
