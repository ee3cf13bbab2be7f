"""What the live page knows of each key: its recent rows and its health."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from streamkf.events import Event, EventKind
from streamkf.monitor import packing, series
from streamkf.monitor.event_log import EventLog
from streamkf.monitor.key_health import EMPTY, KINDS, SILENT, KeyHealth, Remark
from streamkf.monitor.status import KeyCondition
from streamkf.records import STATUSES, Estimates, Layout, rows_by_key

MAX_KEYS = 110_000
MAX_ROWS = 600  # of one key
HISTORY_BYTES = 24 << 20  # of all keys together, shared equally
_KEY_BYTES = 256 << 10  # of one key, however many fields it has
WATCHED_KEYS = 16  # those opened last keep a full history, whatever their share
_OF_FUSIONS = EventKind.SOURCE_LOST, EventKind.SOURCE_RESTORED, EventKind.DISAGREEMENT


@dataclass(frozen=True, slots=True)
class Moment:
    steady: float  # seconds on the monotonic clock
    wall: float


@dataclass(slots=True)
class KeyHistory:
    """One key. A date is by the sensor's clock if that gives dates, and otherwise by this one's."""

    first_heard: float
    revision: int
    health: KeyHealth = field(default_factory=KeyHealth)
    history: tuple[Layout, bytes] | None = None  # replaced whole, so that readers need no lock
    status: str = "missing"
    # Of its last value:
    heard: float | None = None
    seq: int = -1
    date: float | None = None
    spiked: float = -math.inf  # when it was last heard to

    def state(self) -> str:
        """Its worst trouble, or else the status of the last row."""
        return (*KINDS, self.status)[self.health.worst()]

    def date_of(self, seq: int, now: Moment) -> float:
        if self.history and self.heard is not None and self.date is not None:
            if seq > self.seq:
                return self.date + now.steady - self.heard
            rows = packing.unpack("", *self.history)
            if self.date in rows.times and seq in rows.seq:  # so its times are dates
                return float(rows.times[rows.seq == seq][-1])
        return now.wall


@dataclass(frozen=True, slots=True)
class KeySummary:
    """All keys at one moment: the `troubled` first, from the worst, and otherwise by name."""

    taken: float = -math.inf
    names: tuple[str, ...] = ()
    troubled: int = 0
    stale: int = 0


class KeyHistories:
    """One thread files into it, and any may read it. `unsure` gathers the keys whose condition
    should be asked for."""

    def __init__(self) -> None:
        self.records: dict[str, KeyHistory] = {}
        self.log = EventLog()
        self.unsure: set[str] = set()
        self.angles: tuple[str, ...] = ()
        self._watched: deque[str] = deque(maxlen=WATCHED_KEYS)
        self._share = _KEY_BYTES
        self._revision = 0
        self._key_summary = KeySummary()

    def file_blocks(self, blocks: Iterable[Estimates], now: Moment) -> None:
        by_layout = defaultdict(list)
        for block in blocks:
            if len(block):
                by_layout[block.layout].append(block)
        for alike in by_layout.values():
            self._file(Estimates.joined(alike), now)

    def file_event(self, event: Event, now: Moment) -> None:
        remark = Remark(event.kind.value, now.wall, event.message)
        if event.kind is EventKind.FORGOTTEN:
            self.records.pop(str(event.key), None)
            self._key_summary = KeySummary()
        elif event.key is not None:
            record = self.records.get(event.key) or self._admit(event.key, now)
            date = record.date_of(event.seq, now)
            remark = record.health.add_event(event, date, (record.seq, record.date))
            if event.kind in _OF_FUSIONS:
                self.unsure.add(event.key)
        if event.kind is not EventKind.STUCK:  # the flags tell that, with the channel
            self.log.add(event.key, remark)

    def file_condition(self, condition: KeyCondition, now: Moment) -> None:
        record = self.records.get(condition.key)
        if record is None and (condition.stale or condition.alerts or condition.unsound_fusions):
            record = self._admit(condition.key, now)
        if record is not None:
            is_new = record.first_heard == now.steady
            last = record.date or (condition.time if series.is_date(condition.time) else None)
            record.health.add_condition(condition, last, None if is_new else record.date)

    def watch(self, key: str) -> None:
        if key not in self._watched:
            self._watched.append(key)

    def summary(self, now: float) -> KeySummary:
        """It visits every key, so a large fleet's is kept for longer: 4 s for 100,000."""
        if now - self._key_summary.taken >= len(self.records) / 25_000:
            records = self.records.copy()
            troubled = {name: own.health for name, own in records.items() if own.health.troubles}
            names = sorted(records, key=str.casefold)
            names.sort(key=lambda name: troubled[name].worst() if name in troubled else len(KINDS))
            stale = sum(bool(own.troubles.keys() & {SILENT, EMPTY}) for own in troubled.values())
            self._key_summary = KeySummary(now, tuple(names), len(troubled), stale)
        return self._key_summary

    def _file(self, block: Estimates, now: Moment) -> None:
        self._revision += 1
        order, ranges = rows_by_key(block.keys)
        block, layout = block.take(order), block.layout
        table = packing.pack(block)
        packed, row_bytes = table.tobytes(), table[0].nbytes
        present = series.has_reading(block)
        last_present = np.maximum.accumulate(np.where(present, np.arange(len(block)), -1))
        dates = np.where(series.is_date(block.times, block.stamps[-1]), block.times, now.wall)
        judged = dates.tolist(), block.reading.T.tolist(), series.fault_flags(block).T.tolist()
        watched = set(self._watched.copy())
        for key, start, end in ranges:
            record = self.records.get(key) or self._admit(key, now)
            rows = packed[max(start, end - MAX_ROWS) * row_bytes : end * row_bytes]
            if record.history and record.history[0] == layout:
                rows = record.history[1] + rows
            else:
                learned = layout.flags and not series.is_track(layout)
                record.health.set_channels(series.judged_names(layout), learned, self.angles)
            share = _KEY_BYTES if key in watched else self._share
            record.history = layout, _newest(rows, row_bytes, share)
            record.revision, last = self._revision, last_present.item(end - 1)
            record.status = STATUSES[block.status.item(last)] if last == end - 1 else "missing"
            if last >= start:
                seq = block.seq.item(last)
                record.health.hear(seq, restarted=seq < record.seq)  # evicted, and back anew
                record.heard, record.seq, record.date = now.steady, seq, dates.item(last)
            for remark in record.health.add_rows(*judged, range(start, end)):
                record.spiked = now.steady if remark.kind == "spike" else record.spiked
                self.log.add(key, remark)

    def _admit(self, key: str, now: Moment) -> KeyHistory:
        if len(self.records) >= MAX_KEYS:
            records = self.records
            for name in sorted(records, key=lambda name: records[name].revision)[: MAX_KEYS // 11]:
                del records[name]
        if len(self.records) * self._share >= HISTORY_BYTES:
            self._halve_shares()
        self.unsure.add(key)
        self._revision += 1
        record = self.records[key] = KeyHistory(now.steady, self._revision)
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
