"""(state, readings) -> (state, estimates), for any number of keys. It does no input or output."""

import logging
from collections.abc import Callable, Iterable

import numpy as np

from streamkf.errors import DivergenceError
from streamkf.events import Event, EventKind, log_event
from streamkf.filters import checkpoint
from streamkf.filters.settings import Settings
from streamkf.models.base import Model
from streamkf.records import Estimates, Readings
from streamkf.stream.advice import advise_on_first_readings
from streamkf.stream.bank import Interrupted
from streamkf.stream.banks import Banks
from streamkf.stream.clock import Notice, Timing, Verdict
from streamkf.stream.reorder import Reorder
from streamkf.stream.roster import Recall, Roster
from streamkf.stream.staleness import newly_stale
from streamkf.stream.track import Track, silent

_log = logging.getLogger("streamkf")
_DROPS = {
    Verdict.LATE: ("late", "is older than one before it; --reorder SECONDS sorts such readings"),
    Verdict.DUPLICATE: ("duplicate", "repeats an earlier time; --key FIELD tells sensors apart"),
    Verdict.CROWDED: ("crowded", "falls in the same step as the last; check the model's period"),
}
_NOTICES = {
    Notice.UNDONE: (EventKind.WILD_TIME, "a time far in the future was a slip, and is set aside"),
    Notice.FOLLOWED: (EventKind.CLOCK_RESET, "the sensor's clock went back; following it"),
    Notice.EMPTIED: (EventKind.STALE, "stale: the readings that arrive have no values in them"),
    Notice.RESUMED: (EventKind.RESUMED, "readings have resumed"),
}


class Engine:
    """`recall(key)` gives a checkpoint that `checkpoints` once returned. Without it, an evicted
    key is forgotten. `now` is in seconds on any steady clock, and matters only if live."""

    def __init__(
        self,
        model: Model | None,
        settings: Settings,
        *,
        on_event: Callable[[Event], object] | None = None,
        recall: Recall | None = None,
        banks: type[Banks] = Banks,
    ) -> None:
        self._model, self._settings, self._on_event = model, settings, on_event
        shape = settings.method, settings.lag, ",".join(sorted(settings.angles))
        self.fingerprint = "/".join(map(str, (model.fingerprint if model else "learned", *shape)))
        self._reorder = Reorder(settings.reorder)
        filters = banks(model, settings, self._emit)
        self._roster = Roster(filters, self._reorder, self.fingerprint, recall, settings.max_keys)
        drops = (name for name, _ in _DROPS.values())
        self._counts = dict.fromkeys(("readings", "estimates", *drops, "evicted"), 0)
        self._failure: DivergenceError | None = None

    @property
    def counts(self) -> dict[str, int]:
        return self._counts | {"late": self._counts["late"] + self._reorder.late}

    @property
    def key_count(self) -> int:
        return len(self._roster.tracks)

    def process(self, readings: Readings, now: float = 0.0) -> list[Estimates]:
        self._begin(now)
        if len(readings) and not self._counts["readings"]:
            advise_on_first_readings(readings, self._model, self._settings)
        self._counts["readings"] += len(readings)
        tracks = self._roster.tracks_of(readings)
        self._roster.heard_from(tracks)
        out = self._roster.take_drained()
        if self._settings.reorder or self._reorder.holds_any:
            out += self._release(self._reorder.add(readings, now))
        else:
            out += self._filter(tracks, readings)
        if excess := self._roster.excess():
            out += self._evict(excess)
        return self._counted(out)

    def tick(self, now: float) -> list[Estimates]:
        """Let time pass on a live source: stop waiting for stragglers, and see to silent keys."""
        self._begin(now)
        out = self._release(self._reorder.flush(self._reorder.waiting(now)))
        for event in newly_stale(self._roster.tracks, now, self._settings.stale_after):
            self._emit(event)
        if self._settings.evict_after is not None:
            out += self._evict(silent(self._roster.tracks, now, self._settings.evict_after, 0))
        return self._counted(out)

    def finish(self) -> list[Estimates]:
        """All that `reorder` and `lag` still hold back."""
        self._begin(self._roster.now)
        out = self._drain(list(self._roster.tracks.values()))
        if self._failure:
            raise self._failure
        return self._counted(out)

    def wake(self, keys: Iterable[str], now: float = 0.0) -> dict[str, tuple[str, ...]]:
        """Recall stored keys, so that they are drained and reported stale though they never send
        again. Past the limit on keys, only those that hold rows back are kept. Returns the
        channels of every key."""
        self._roster.now = now
        return self._roster.wake(keys)

    def checkpoints(self) -> dict[str, bytes]:
        """Of the keys that changed since the last call."""
        return self._roster.checkpoints()

    def learned_models(self) -> dict[str, Model]:
        models = {key: track.bank.learned(track) for key, track in self._roster.tracks.items()}
        return {key: model for key, model in models.items() if model is not None}

    def _begin(self, now: float) -> None:
        if self._failure:
            raise self._failure
        self._roster.now = now

    def _counted(self, out: list[Estimates]) -> list[Estimates]:
        self._counts["estimates"] += sum(map(len, out))
        return out

    def _emit(self, event: Event) -> None:
        log_event(event)
        if self._on_event is not None:
            self._on_event(event)

    def _release(self, blocks: list[Readings]) -> list[Estimates]:
        out = []
        for block in blocks:
            tracks = self._roster.tracks_of(block)
            self._roster.changed(tracks)
            out += self._roster.take_drained() + self._filter(tracks, block)
        return out

    def _filter(self, tracks: list[Track], block: Readings) -> list[Estimates]:
        if not tracks or self._failure:
            return []
        bank = tracks[0].bank
        timing = Timing(tracks, block, bank.period, bank.continuous, self._settings.stale_after)
        if timing.dropped:
            self._count_drops(block, timing)
        out: list[Estimates] = []
        start = 0
        try:
            for row, notice in timing.notices:
                if notice & (Notice.JUMPED | Notice.UNDONE):
                    out += self._filter_part(tracks, block, timing, start, row)
                    out += self._try_jump(tracks[row], undo=bool(notice & Notice.UNDONE))
                    start = row
                for flag, (kind, message) in _NOTICES.items():
                    if notice & flag:
                        self._emit(Event(kind, message, int(timing.seq[row]), tracks[row].key))
            out += self._filter_part(tracks, block, timing, start, len(tracks))
        except Interrupted as interrupted:
            if self._roster.durable:  # nothing of this block is stored, so a new run meets it again
                raise interrupted.cause from None
            self._failure = interrupted.cause
            out += interrupted.estimates
        return out

    def _count_drops(self, block: Readings, timing: Timing) -> None:
        for verdict, (name, cause) in _DROPS.items():
            rows = np.flatnonzero(timing.verdicts == verdict)
            if len(rows) and not self._counts[name]:
                place = {"key": block.keys[rows[0]], "seq": int(timing.seq[rows[0]])}
                message = "dropped a reading that %s (more are only counted, as %s)"
                _log.warning(message, cause, name, extra=place)
            self._counts[name] += len(rows)

    def _filter_part(
        self, tracks: list[Track], block: Readings, timing: Timing, start: int, stop: int
    ) -> list[Estimates]:
        gaps, seq = timing.gaps, timing.seq
        if timing.dropped or stop - start < len(tracks):
            rows = start + np.flatnonzero(timing.verdicts[start:stop] == Verdict.TAKEN)
            tracks = [tracks[row] for row in rows.tolist()]
            block, gaps, seq = block.take(rows), gaps[rows], seq[rows]
        return tracks[0].bank.filter(tracks, block, gaps, seq) if tracks else []

    @staticmethod
    def _try_jump(track: Track, *, undo: bool) -> list[Estimates]:
        """Keep the filter as it is before a jump in time, or go back to it."""
        held: list[Estimates] = []
        if not undo:
            track.undo = checkpoint.pack("", track.bank.state(track))
        elif track.undo is not None:
            held = track.bank.drain(track)
            with checkpoint.unpacked(track.undo, "") as state:
                track.bank.restore(track, state)
            track.bank.drain(track)  # what it held then has all gone out since
            track.undo = None
        return held

    def _drain(self, tracks: list[Track]) -> list[Estimates]:
        out = self._release(self._reorder.flush(track.key for track in tracks))
        for track in tracks:
            if held := track.bank.drain(track):
                out += held
                self._roster.changed([track])
        return out

    def _evict(self, tracks: list[Track]) -> list[Estimates]:
        out = self._drain(tracks)
        for track in tracks:
            self._roster.remove(track)
        self._counts["evicted"] += len(tracks)
        return out
