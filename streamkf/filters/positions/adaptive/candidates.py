"""The histories that may yet survive a fix, and the choice among them.

The survivors are the best of each group, and three runners-up. The groups are the false fixes, the
restarts, and among the rest each colour, each band of r and each level of q. The best few alone are
all alike, and would crowd out one that needs some fixes to prove itself.
"""

from math import inf

from streamkf.filters.positions.adaptive import hypothesis, model
from streamkf.filters.positions.adaptive.hypothesis import Hypothesis

RUNNERS_UP = 3
BAND = 3  # levels of r
COLOURS, BANDS, LEVELS, GROUPS = 3, 5, 10, 19  # the first group of each kind, after the events
ENDS = model.MANOEUVRES * model.NOISES * 2 * hypothesis.EVENTS


class Candidates:
    """Only spare hypotheses are left in it after a choice, so any number of tracks can share it."""

    def __init__(self) -> None:
        self.trial = Hypothesis()
        self.kept: list[Hypothesis] = []  # the best way to each end: its levels, colour and event
        self.spare: list[Hypothesis] = []
        self.places = [-1 for _ in range(ENDS)]  # in `kept`
        self.least = [inf for _ in range(GROUPS)]  # the cost of each group's best
        self.runners_up = [inf for _ in range(RUNNERS_UP)]  # their costs, rising
        self.cutoff = inf  # the most that a runner-up is taken to cost

    def limit(self, q: int, r: int, white: bool, event: int) -> float:
        """A history with this end does not survive if it costs more."""
        return max(self.cutoff, self._dearest_best(q, r, white, event))

    def keep_trial(self) -> None:
        """Unless there is a better way to its end. Another hypothesis becomes the trial."""
        trial = self.trial
        place = self.places[_end(trial)]
        if place < 0:
            self.places[_end(trial)] = len(self.kept)
            self.kept.append(trial)
            self.trial = self.spare.pop() if self.spare else Hypothesis()
        else:
            rival = self.kept[place]
            if trial.cost < rival.cost:
                self.kept[place], self.trial = trial, rival
        a, b, c = _groups(trial.manoeuvre, trial.noise, trial.mostly_white, trial.event)
        least, cost = self.least, trial.cost
        least[a], least[b], least[c] = min(least[a], cost), min(least[b], cost), min(least[c], cost)

    def last_runner_up(self) -> float:
        """Its cost, of those kept so far."""
        for place in range(RUNNERS_UP):
            self.runners_up[place] = inf
        for one in self.kept:
            cost = one.cost
            if cost > self._dearest_best(one.manoeuvre, one.noise, one.mostly_white, one.event):
                for place in range(RUNNERS_UP):
                    other = self.runners_up[place]
                    self.runners_up[place], cost = min(cost, other), max(cost, other)
        return self.runners_up[RUNNERS_UP - 1]

    def choose(self) -> list[Hypothesis]:
        """The survivors, the likeliest first."""
        survivors, seen, more = [], 0, RUNNERS_UP
        for one in self._ranked():
            a, b, c = _groups(one.manoeuvre, one.noise, one.mostly_white, one.event)
            groups = 1 << a | 1 << b | 1 << c  # a set, as bits
            if groups & ~seen or more:
                survivors.append(one)
                more, seen = more - (not groups & ~seen), seen | groups
            else:
                self.spare.append(one)
        self.kept, self.cutoff = [], inf
        for group in range(GROUPS):
            self.least[group] = inf
        return survivors

    def _ranked(self) -> list[Hypothesis]:
        """Those within their limits, by an insertion sort: they are few, and nearly in order."""
        ranked: list[Hypothesis] = []
        for one in self.kept:
            self.places[_end(one)] = -1
            if one.cost > self.limit(one.manoeuvre, one.noise, one.mostly_white, one.event):
                self.spare.append(one)
                continue
            place = len(ranked)
            while place and _cost(ranked[place - 1]) > one.cost:
                place -= 1
            ranked.insert(place, one)
        return ranked

    def _dearest_best(self, q: int, r: int, white: bool, event: int) -> float:
        """Among the groups of this end."""
        a, b, c = _groups(q, r, white, event)
        return max(self.least[a], self.least[b], self.least[c])


def _groups(q: int, r: int, white: bool, event: int) -> tuple[int, int, int]:
    if event == hypothesis.USED:
        return COLOURS + white, BANDS + r // BAND, LEVELS + q
    return event, event, event


def _end(one: Hypothesis) -> int:
    levels = one.manoeuvre * model.NOISES + one.noise
    return (levels * 2 + one.mostly_white) * hypothesis.EVENTS + one.event


def _cost(one: Hypothesis) -> float:
    return one.cost
