"""Which sensors of one quantity are sound, by how they compare with each other.

One is left out while it is frozen, or at odds with others that agree. Of just two, that takes a
jump by one alone: if they only drift apart, nothing tells which is right.
"""

import math
from collections.abc import Callable
from itertools import combinations

from streamkf.events import EventKind
from streamkf.filters.adaptive import storage
from streamkf.filters.adaptive.cadence import Cadence
from streamkf.filters.estimator import Plain
from streamkf.filters.network.agreement import Agreement
from streamkf.filters.network.fused_source import FusedSource

FRESH = 0.9  # of the shortest period: readings that are this close in time are compared
ALONE = 3.0  # a jump is one sensor's if it is so many times the other's
LASTING = 24  # instants apart, before sources are said to disagree

Pair = tuple[int, int]


class CrossCheck:
    """Sources go by their index. `extent` is the range of the quantity, and `doubt` is how far the
    sound ones have lately lain from their middle."""

    def __init__(self, sources: list[FusedSource], tell: Callable[[EventKind, str], None]) -> None:
        self._sources, self._tell = sources, tell
        self._pairs = {pair: Agreement() for pair in combinations(range(len(sources)), 2)}
        self.extent = self.doubt = 0.0
        self.disputed = 0  # instants in a row at which sound sources were apart

    def offset(self, index: int) -> float:
        """From the first source; by way of another, if the two have never reported together."""
        for other in range(index):
            if (pair := self._pairs[other, index]).count:
                return self.offset(other) + pair.offset
        return 0.0

    def level(self, index: int) -> float:
        return self._sources[index].value - self.offset(index)

    def sound(self, now: float, instants: Cadence, expected: float) -> list[int]:
        """`expected` is where the quantity was heading. What has changed is told."""
        sources = self._sources
        faults = self._own_faults(now, instants.period)
        moving = [i for i, each in enumerate(sources) if not (faults[i] or math.isnan(each.value))]
        pairs = self._compared(moving, now)
        odd = self._odd(pairs, expected)
        for index, source in enumerate(sources):
            own = [each for pair, each in pairs.items() if index in pair]
            if len(moving) == 1:  # there is nothing better
                source.odd_run = 0
            elif own and source.is_read(now):
                source.odd_run = source.odd_run + 1 if index in odd else 0
            jumped = any(each.far_out for each in own)
            if news := source.note(faults[index], jumped, instants.count):
                self._tell(*news)
        sound = [index for index in moving if not sources[index].odd_run] or moving
        self._note_dispute(sound)
        return sound

    def _own_faults(self, now: float, period: float) -> list[str]:
        """Where all that report are still, the quantity is."""
        moved = max(source.moved_at for source in self._sources)
        silent = [source.is_silent(now, period) for source in self._sources]
        faults = [
            "silent" if quiet else "frozen" if source.is_still() and source.moved_at < moved else ""
            for source, quiet in zip(self._sources, silent, strict=True)
        ]
        return ["silent" * quiet for quiet in silent] if all(faults) else faults

    def _compared(self, moving: list[int], now: float) -> dict[Pair, Agreement]:
        """The pairs whose latest readings are near enough in time. Each learns from a new one."""
        sources = self._sources
        shortest = min((sources[index].period for index in moving), default=0.0)
        fresh = [index for index in moving if now - sources[index].time <= FRESH * shortest]
        pairs = {pair: self._pairs[pair] for pair in combinations(fresh, 2)}
        for (first, second), agreement in pairs.items():
            one, other = sources[first], sources[second]
            if one.is_read(now) or other.is_read(now):
                resolution = max(one.resolution, other.resolution)
                agreement.add(other.value - one.value, resolution, self.extent)
        return pairs

    def _odd(self, pairs: dict[Pair, Agreement], expected: float) -> set[int]:
        jumped = any(each.far_out for each in pairs.values())

        def distance(pair: Pair) -> float:
            return abs(self.level(pair[0]) - self.level(pair[1]) if jumped else pairs[pair].bias)

        if holding := [pair for pair, each in pairs.items() if each.holds]:
            majority = {*min(holding, key=distance)}
            broken = (pair for pair in pairs.keys() - holding if majority & {*pair})
            return {index for pair in broken for index in pair} - majority
        off = {index: abs(self.level(index) - expected) for pair in pairs for index in pair}
        blamed = {index for index in off if self._sources[index].odd_run}
        if blamed or not jumped:
            return blamed
        return {index for index in off if off[index] > ALONE * min(off.values())}

    def is_dispute_told(self) -> bool:
        return self.disputed >= LASTING

    def _note_dispute(self, sound: list[int]) -> None:
        biases = {pair: abs(self._pairs[pair].bias) for pair in combinations(sound, 2)}
        apart = [pair for pair in biases if self._pairs[pair].apart]
        self.doubt, told = max(biases.values(), default=0.0) / 2, self.is_dispute_told()
        if biases:
            self.disputed = self.disputed + 1 if apart else 0
        if self.is_dispute_told() and not told:
            names = " and ".join(self._sources[index].name for index in apart[0])
            self._tell(
                EventKind.DISAGREEMENT,
                f"{names} disagree, by {biases[apart[0]]:.2g} more than they did. Nothing tells "
                "which is right, so both are used, with wider error bars: check them",
            )
        elif told and not self.disputed:
            self._tell(EventKind.SOURCE_RESTORED, "its sources agree again")

    def dump(self) -> Plain:
        return self.extent, self.doubt, self.disputed, storage.as_plain([*self._pairs.values()])

    def load(self, saved: Plain) -> None:
        self.extent, self.doubt, self.disputed, pairs = saved
        for agreement, own in zip(self._pairs.values(), pairs, strict=True):
            storage.fill_from(agreement, own)
