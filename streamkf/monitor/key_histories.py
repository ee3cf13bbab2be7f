"""Files estimates and events by key, within a bound on memory."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from streamkf.events import Event, EventKind
from streamkf.monitor import packing, series
from streamkf.monitor.event_log import EventLog
from streamkf.monitor.key_health import EMPTY, KINDS, SILENT, Remark
from streamkf.monitor.key_history import KeyHistory, Moment
from streamkf.monitor.status import KeyCondition
from streamkf.records import STATUSES, Estimates, rows_by_key

MAX_KEYS = 110_000
MAX_ROWS = 600  # of one key
HISTORY_BYTES = 24 << 20  # of all keys together, shared equally
_KEY_BYTES = 256 << 10  # of one key, however many fields it has
WATCHED_KEYS = 16  # those opened last keep a full history, whatever their share
_OF_FUSIONS = EventKind.SOURCE_LOST, EventKind.SOURCE_RESTORED, EventKind.DISAGREEMENT


@dataclass(frozen=True, slots=True)
class KeySummary:
    """All keys at one moment: the `troubled` first, from the worst, and otherwise by name."""

    taken: float = -math.inf
    names: tuple[str, ...] = ()
    troubled: int = 0
    stale: int = 0


class KeyHistories:
    """One thread files into it, and any may read it. `unsure` gathers the keys whose condition
    should be asked for, each with the date of the event that may have changed it."""

    def __init__(self) -> None:
        self.records: dict[str, KeyHistory] = {}
        self.log = EventLog()
        self.unsure: dict[str, float | None] = {}
        self.angles: tuple[str, ...] = ()
        self._watched: deque[str] = deque(maxlen=WATCHED_KEYS)
        self._share = _KEY_BYTES
        self._revision = 0
        self._key_summary = KeySummary()

    def file(self, blocks: Iterable[Estimates], events: Sequence[Event], now: Moment) -> None:
        by_layout = defaultdict(list)
        for block in blocks:
            if len(block):
                by_layout[block.layout].append(block)
        dates: dict[str | None, dict[int, float]] = {event.key: {} for event in events}
        for alike in by_layout.values():
            self._file_rows(Estimates.joined(alike), now, dates)
        for event in events:
            self._file_event(event, dates[event.key].get(event.seq), now)

    def _file_event(self, event: Event, date: float | None, now: Moment) -> None:
        remark = Remark(event.kind.value, now.wall, event.message)
        if event.kind is EventKind.FORGOTTEN:
            self.records.pop(str(event.key), None)
            self._key_summary = KeySummary()
        elif event.key is not None:
            record = self.records.get(event.key) or self._admit(event.key, now)
            date = record.date_of(event, now) if date is None else date
            remark = record.health.add_event(event, date, (record.seq, record.date))
            if event.kind in _OF_FUSIONS:
                self.unsure[event.key] = date
        if event.kind is not EventKind.STUCK:  # the flags tell that, with the channel
            self.log.add(event.key, remark)

    def file_condition(self, condition: KeyCondition, since: float | None, now: Moment) -> None:
        if condition.is_sound and condition.key not in self.records:
            return
        record = self.records.get(condition.key) or self._admit(condition.key, now)
        last = record.date or (condition.time if series.is_date(condition.time) else None)
        for alert in record.health.add_condition(condition, last, since):
            text = f"{alert.subject} was raised before this run began"
            self.log.add(
                condition.key, Remark("alert", last or now.wall, text, alert.subject, alert)
            )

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

    def _file_rows(
        self, block: Estimates, now: Moment, dated: dict[str | None, dict[int, float]]
    ) -> None:
        """`dated` gets the date of each row of the keys that it has."""
        self._revision += 1
        order, ranges = rows_by_key(block.keys)
        block, layout = block.take(order), block.layout
        table = packing.pack(block)
        packed, row_bytes = table.tobytes(), table[0].nbytes
        present = series.has_reading(block)
        last_present = np.maximum.accumulate(np.where(present, np.arange(len(block)), -1))
        dates = np.where(series.is_date(block.times, block.stamps[-1]), block.times, now.wall)
        times, seqs = dates.tolist(), block.seq.tolist()
        judged = times, block.reading.T.tolist(), series.fault_flags(block).T.tolist()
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
            if last > start and record.date is None:  # so that it has a spacing
                record.seq, record.date = seqs[start], times[start]
            if last >= start:
                record.note_value(seqs[last], times[last], now)
            else:
                record.health.hear_no_value(seqs[end - 1])
            if key in dated:
                dated[key].update(zip(seqs[start:end], times[start:end], strict=True))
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
        self.unsure[key] = None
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
