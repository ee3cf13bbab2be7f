"""Whether one channel of a sensor is sound, judged from its readings and their flags."""

from math import nan

from streamkf.filters.adaptive.faults.repeats import Repeats
from streamkf.monitor.roughness import Roughness
from streamkf.records import MISSING, RANGE, SHIFT, SPIKE, STUCK

FEWEST_ABSENT = 10  # rows with no value,
LONGER_ABSENCE = 5  # and so many times the longest absence before
# The filter lets a channel rest at an extreme, and with a model anywhere. An unheard-of rest is
# shown all the same, unless it is at the end of a scale or the channel is a counter.
ENDS_OF_SCALE = 0.0, 100.0
FEWEST_FALLS = 20
SPIKY = 3  # spikes,
CLEAN = 200  # each within so many readings of the last
LONGEST_SPIKE = 10  # readings; the filter takes up to 8 to confirm a new level

Fault = tuple[str, float]  # the kind of trouble, and since when


class ChannelHealth:
    """`spikes` counts all that there have been. Readings in a row that are flagged make one."""

    __slots__ = (
        *("_absent", "_absent_since", "_clean", "_in_a_row", "_longest_absence"),
        *("_moved", "_recent", "_roughness", "_spiky_since", "_stuck", "spikes"),
        *("_falls", "_repeats"),
    )

    def __init__(self, roughness: Roughness | None) -> None:
        self._roughness, self._repeats, self._stuck = roughness, Repeats(), False
        self._moved = self._absent_since = self._spiky_since = nan
        self._absent = self._longest_absence = self._falls = 0
        self.spikes = self._recent = self._in_a_row = self._clean = 0

    def add(self, time: float, reading: float, flag: int) -> bool:
        """Returns whether a spike begins with it."""
        if flag == MISSING:
            self._absent_since = self._absent_since if self._absent else time
            self._absent += 1
            return False
        if self._absent:
            self._absent, self._longest_absence = 0, max(self._longest_absence, self._absent)
        if reading != self._repeats.previous:
            self._moved, self._falls = time, self._falls + (reading < self._repeats.previous)
        self._repeats.add(reading, self._stuck)
        self._stuck, spike = flag == STUCK, flag in (SPIKE, RANGE)
        if self._roughness is not None:
            self._roughness.add(time, reading, not spike)
        if spike:
            return self._add_spike(time)
        if flag == SHIFT and 0 < self._in_a_row <= LONGEST_SPIKE:  # it was a real jump after all
            self.spikes, self._recent = self.spikes - 1, self._recent - 1
        self._in_a_row, self._clean = 0, self._clean + 1
        if self._clean > CLEAN:
            self._recent = 0
        return False

    def _add_spike(self, time: float) -> bool:
        self._in_a_row, self._clean = self._in_a_row + 1, 0
        if begins := self._in_a_row == 1:
            self._spiky_since = self._spiky_since if self._recent else time
            self.spikes, self._recent = self.spikes + 1, self._recent + 1
        return begins

    def fault(self) -> Fault | None:
        """The worst that it has now."""
        unusual = self._absent >= max(FEWEST_ABSENT, LONGER_ABSENCE * self._longest_absence)
        if unusual and self._repeats.count:  # one that never had a value is not missed
            return "empty", self._absent_since
        if self._stuck or self._is_frozen():
            return "stuck", self._moved
        if self._recent >= SPIKY or self._in_a_row > LONGEST_SPIKE:
            return "spiky", self._spiky_since
        if self._roughness is not None and self._roughness.since is not None:
            return "noisy", self._roughness.since
        return None

    def _is_frozen(self) -> bool:
        may_rest = self._repeats.previous in ENDS_OF_SCALE or self._falls < FEWEST_FALLS
        return self._repeats.is_frozen() and not may_rest
