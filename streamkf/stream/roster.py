"""The keys that are in memory, and their way to and from checkpoints."""

import heapq
from collections.abc import Callable, Iterable
from operator import attrgetter

from streamkf.errors import CheckpointError
from streamkf.filters import checkpoint
from streamkf.records import Estimates, Readings
from streamkf.stream.bank import Bank
from streamkf.stream.banks import Banks
from streamkf.stream.reorder import Reorder
from streamkf.stream.track import Track, look_up, touch

Recall = Callable[[str], bytes | None]


class Roster:
    def __init__(
        self, banks: Banks, reorder: Reorder, fingerprint: str, recall: Recall | None, limit: int
    ) -> None:
        self._banks, self._reorder, self._fingerprint = banks, reorder, fingerprint
        self._recall, self._limit = recall, limit
        self.tracks: dict[str, Track] = {}
        self.now = 0.0
        self._changed: dict[str, Track] | None = {} if recall else None
        self._parked: dict[str, bytes] = {}
        self._touches = 0
        self._drained: list[Estimates] = []

    @property
    def durable(self) -> bool:
        return self._recall is not None

    def tracks_of(self, block: Readings) -> list[Track]:
        """One for each row; a key that is not in memory is recalled or begun."""
        bank = self._banks.reading(block.channels)
        return look_up(self.tracks, block.keys, bank, block.channels, self._admit)

    def take_drained(self) -> list[Estimates]:
        """What keys held back when their channels changed."""
        drained, self._drained = self._drained, []
        return drained

    def heard_from(self, tracks: list[Track]) -> None:
        self._touches = touch(tracks, self.now, self._touches, self._changed)

    def changed(self, tracks: Iterable[Track]) -> None:
        if self._changed is not None:
            self._changed.update((track.key, track) for track in tracks)

    def excess(self) -> list[Track]:
        """The idlest keys: a few more than need be, so that not every new key costs a search."""
        over = len(self.tracks) - self._limit
        if over <= 0:
            return []
        count = over + self._limit // 100
        return heapq.nsmallest(count, self.tracks.values(), attrgetter("touched"))

    def remove(self, track: Track) -> None:
        del self.tracks[track.key]
        if self._changed is not None and self._changed.pop(track.key, None) is not None:
            self._parked[track.key] = self._checkpoint(track)

    def wake(self, keys: Iterable[str]) -> dict[str, tuple[str, ...]]:
        channels = {}
        for key in keys:
            if track := self.tracks.get(key) or self._recalled(key):
                channels[key] = track.channels
                if len(self.tracks) < self._limit or track.held or self._reorder.state(key):
                    self.tracks[key] = track
        return channels

    def checkpoints(self) -> dict[str, bytes]:
        saved, self._parked = self._parked, {}
        if self._changed:
            for key, track in self._changed.items():
                saved[key] = self._checkpoint(track)
            self._changed.clear()
        return saved

    def _admit(self, key: str, bank: Bank, channels: tuple[str, ...]) -> Track:
        track = self.tracks.get(key) or self._recalled(key) or Track(key, self.now)
        if track.bank is not bank:
            before: Bank | None = track.bank
            # A filter goes on under other field names, or with more; another kind starts anew.
            goes_on = before is not None and before.kind == bank.kind
            if before is not None and track.held and not (goes_on and self._banks.has_model):
                self._drained += before.drain(track)  # they have the old channels
            state = before.state(track) if before is not None and goes_on else None
            track.bank, track.channels, track.undo = bank, channels, None
            if state is None:
                bank.start(track)
            else:
                bank.restore(track, state)
        self.tracks[key] = track
        return track

    def _checkpoint(self, track: Track) -> bytes:
        body = (
            *(track.channels, track.seq, track.stale, track.dump_clock(), track.bank.state(track)),
            *(track.undo if track.on_trial else None, self._reorder.state(track.key)),
        )
        return checkpoint.pack(self._fingerprint, body)

    def _recalled(self, key: str) -> Track | None:
        saved = self._parked.get(key) or (self._recall and self._recall(key))
        if not saved:
            return None
        track = Track(key, self.now)
        try:
            with checkpoint.unpacked(saved, self._fingerprint) as body:
                channels, track.seq, track.stale, clock, state, track.undo, waiting = body
                track.channels = tuple(channels)
                track.bank = self._banks.reading(track.channels)
                track.load_clock(clock)
                track.bank.restore(track, state)
                self._reorder.restore(key, waiting, self.now)
        except CheckpointError as error:
            raise CheckpointError(f"key {key!r}: {error}") from None
        return track
