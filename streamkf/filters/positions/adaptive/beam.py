"""The search: extend each history in every way, and keep the best way to each of some ends.

Only one thing changes at a fix: the level of q, that of r or the noise's colour; or the fix is
false, or a restart. The search is by branch and bound: a child is given up as soon as the least
that it can cost is too much for it to survive.
"""

from math import inf
from operator import attrgetter

from streamkf.filters.positions.adaptive import hypothesis, model, priors
from streamkf.filters.positions.adaptive.candidates import Candidates
from streamkf.filters.positions.adaptive.fix import Fix
from streamkf.filters.positions.adaptive.floors import CostFloors
from streamkf.filters.positions.adaptive.hypothesis import Hypothesis
from streamkf.filters.positions.adaptive.priors import ChangeCosts

NEAR = 2  # levels: only the best history tries every change, and the others those so near


def first_survivors(fix: Fix) -> list[Hypothesis]:
    survivors = []
    for manoeuvre in (model.DRIVING, model.WALKING, model.AT_REST):  # the least sure wins a tie
        for noise in range(2, model.AS_STATED + 1, 2):
            survivor = Hypothesis()
            survivor.start(fix, manoeuvre, noise)
            survivors.append(survivor)
    return sorted(survivors, key=attrgetter("cost"))


class BeamSearch:
    """It keeps nothing of one fix for the next, so any number of tracks can share it."""

    def __init__(self) -> None:
        self.candidates, self.costs, self.floors = Candidates(), ChangeCosts(), CostFloors()

    def next_survivors(self, parents: list[Hypothesis], fix: Fix) -> list[Hypothesis]:
        """The likeliest comes first, and its cost is 0."""
        self._begin(fix, parents[0])
        for parent in parents:
            self._add_unchanged(parent)
        if fix.present:
            self._add_changes(self.leader)
            # The runners-up so far set the cutoff. Should one of them become the best of a group,
            # a child that was cut off may take its place, so the search is made again.
            tried, cutoff = -inf, self.candidates.last_runner_up()
            while cutoff > tried:
                self.candidates.cutoff = cutoff
                for parent in parents[1:]:
                    self._add_changes(parent)
                tried, cutoff = cutoff, self.candidates.last_runner_up()
        survivors = self.candidates.choose()
        best = survivors[0]
        least = best.cost
        for survivor in survivors:
            assert survivor.parent is not None
            survivor.cost -= least
            survivor.remember(survivor.parent, fix)
        return survivors

    def reuse(self, finished: list[Hypothesis]) -> None:
        """Take back hypotheses that no history holds any more: new ones are slow to make."""
        self.candidates.spare += finished

    def _begin(self, fix: Fix, leader: Hypothesis) -> None:
        self.fix, self.leader = fix, leader
        self.costs.set_gap(fix)
        self.leader_reaches = leader.reaches(fix)
        self.floors.set_fix(fix)

    def _add_unchanged(self, parent: Hypothesis) -> None:
        q, r, prior = parent.manoeuvre, parent.noise, 0.0
        if self.fix.present:
            speed, variance = model.length(parent.state.v), parent.state.vv
            prior = self.costs.manoeuvre(q, q, speed, variance) + self.costs.noise(r, r)
        self._add(parent, q, r, parent.mostly_white, hypothesis.USED, prior)

    def _add_changes(self, parent: Hypothesis) -> None:
        leads, costs = parent is self.leader, self.costs
        fix, q, r, white = self.fix, parent.manoeuvre, parent.noise, parent.mostly_white
        speed, variance = model.length(parent.state.v), parent.state.vv
        same_q, same_r = costs.manoeuvre(q, q, speed, variance), costs.noise(r, r)
        for level in range(model.MANOEUVRES):
            near = q == model.AT_REST or level == model.AT_REST or abs(level - q) <= NEAR
            if level != q and (leads or near):
                prior = costs.manoeuvre(q, level, speed, variance) + same_r
                self._add(parent, level, r, white, hypothesis.USED, prior)
        reach = 0 if not fix.timed else model.NOISES if leads else NEAR
        for level in range(max(r - reach, 0), min(r + reach + 1, model.NOISES)):
            if level != r:
                self._add(parent, q, level, white, hypothesis.USED, same_q + costs.noise(r, level))
        prior = same_q + same_r
        self._add(parent, q, r, not white, hypothesis.USED, prior + priors.CHANGE_OF_COLOUR)
        self._add(parent, model.AT_REST, r, white, hypothesis.RESTART, prior)
        self._add(parent, max(q, model.DRIVING), r, white, hypothesis.RESTART, prior)
        # To coast past a true fix does more harm than to follow a false one that is near.
        near = (self.leader_reaches and parent.event != hypothesis.FALSE) or parent.reaches(fix)
        if fix.position == parent.false_fix or not near:
            self._add(parent, q, r, white, hypothesis.FALSE, prior)

    def _add(
        self, parent: Hypothesis, q: int, r: int, white: bool, event: int, prior: float
    ) -> None:
        limit = self.candidates.limit(q, r, white, event) - prior
        least_speed = self.floors.speed(q, r)
        if parent.cost + self.floors.position(q, r, event, parent.sigma) + least_speed <= limit:
            trial = self.candidates.trial
            trial.extend(parent, self.fix, q, r, white, event)
            if trial.cost + least_speed <= limit:
                trial.condition(parent, self.fix)
                if trial.cost <= limit:
                    trial.cost += prior
                    self.candidates.keep_trial()
