"""All that is kept of one receiver, and a row's way through it."""

import math
from collections import deque
from math import pi

from streamkf.filters.positions.adaptive import beam, model
from streamkf.filters.positions.adaptive.beam import BeamSearch
from streamkf.filters.positions.adaptive.doppler import DopplerCheck
from streamkf.filters.positions.adaptive.fix import Fix
from streamkf.filters.positions.adaptive.gaussian import TrackGaussian, TrackTransition
from streamkf.filters.positions.adaptive.hypothesis import Hypothesis
from streamkf.filters.positions.adaptive.spacing import Spacing
from streamkf.filters.positions.projection import NO_PLANE, Projection
from streamkf.models.plane import Plane

FAR_WORSE = 3.5  # times the usual stated std, beyond which a fix's word is taken
BETTER_RATE, WORSE_RATE = 0.5, 0.0125  # at which the usual one follows, in logarithms
MEMORY, FEWEST = 60.0, 10  # seconds and fixes, over which q and r are averaged
HEAVY_TAILS = 2.0  # on the q of a forecast
# The error that changes too slowly for any filter to see: so many of the stated std, and of the
# AR noise that is seen.
BY_STATED, BY_SEEN = 1.3, 1.5


class StatedFix:
    """A row's numbers beside its position. NaN is an absent one."""

    def __init__(
        self, gap: float, timed: bool, sigma: float, states_sigma: bool, speed: float, course: float
    ) -> None:
        self.gap, self.timed, self.sigma, self.states_sigma = gap, timed, sigma, states_sigma
        self.speed, self.course = speed, course


class HeldRow:
    """What is published of a row whichever history wins."""

    def __init__(self, plane: Plane, slow_variance: float, flag: int | None) -> None:
        self.plane, self.slow_variance = plane, slow_variance
        self.flag = flag  # if it had no fix to give the filter


class Track(Projection):
    def __init__(self, plane: Plane = NO_PLANE) -> None:
        super().__init__(plane)
        self.survivors: list[Hypothesis] = []  # none before the first fix
        self.held: deque[HeldRow] = deque()  # as far back as the lag
        self.spacing, self.doppler = Spacing(), DopplerCheck()
        self.usual_sigma = 0.0
        self.stated_sigma = 0.0  # by the last fix, unless that was far worse
        self.mean_q = self.mean_r = 0.0
        self.mean_ar = 0.0  # the part of it that is not white
        self.distance = 0.0  # as last published: it never falls
        self.jumps = 0  # in the history that was last published
        self.quiet_rows = 0  # until a jump is warned of again
        self.speed_warned = False

    def best(self) -> Hypothesis:
        return self.survivors[0]

    def add(
        self, position: complex, stated: StatedFix, false_cost: float, search: BeamSearch
    ) -> None:
        """The position is NaN if the row has none."""
        fix = self._fix(position, stated)
        fix.false_cost = false_cost
        if self.survivors:
            self.survivors = search.next_survivors(self.survivors, fix)
        elif fix.present:
            self.survivors = beam.first_survivors(fix)
        if fix.present:
            best, rate = self.best(), min(fix.gap / MEMORY, 1 / FEWEST)
            self.mean_q += rate * (model.DENSITIES[best.manoeuvre] - self.mean_q)
            r = fix.usual_sigma**2 * model.NOISE_FACTORS[best.noise]
            self.mean_r += rate * (r - self.mean_r)
            self.mean_ar += rate * (r * (1 - model.white_share(best.mostly_white)) - self.mean_ar)

    def _fix(self, position: complex, stated: StatedFix) -> Fix:
        fix, spacing = Fix(), self.spacing
        spacing.add(stated.gap, stated.timed)
        fix.gap, fix.gap_error = spacing.gap, spacing.error
        fix.timed, fix.after_pause = spacing.timed, spacing.after_pause
        fix.noise_memory, fix.creep = model.noise_memory(fix.gap), model.creep(fix.gap)
        if math.isnan(position.real):
            self.doppler.skip()
            return fix
        sigma, usual = stated.sigma, self.usual_sigma or stated.sigma
        fix.present, fix.position, fix.states_sigma = True, position, stated.states_sigma
        fix.sigma, fix.usual_sigma = sigma, min(sigma, usual)
        self.stated_sigma = min(sigma, FAR_WORSE * usual)
        fix.excess_variance = (sigma - self.stated_sigma) ** 2
        self.usual_sigma = usual * (sigma / usual) ** (BETTER_RATE if sigma < usual else WORSE_RATE)
        angle = (90 - stated.course + self.plane.turn) * (pi / 180)
        direction = 0j if math.isnan(angle) else math.cos(angle) + 1j * math.sin(angle)
        self.doppler.add(fix, stated.speed, direction)
        return fix

    def slow_variance(self) -> float:
        return (BY_STATED * self.stated_sigma) ** 2 + BY_SEEN**2 * self.mean_ar

    def ahead(self, seconds: float) -> tuple[TrackGaussian, float]:
        """The state so much later, and the variance of a fix then. A lull may end at any moment,
        so q and r are at least their recent means, and sharp turns are more common than normal."""
        best, move, state = self.best(), TrackTransition(), TrackGaussian()
        q, r = max(model.DENSITIES[best.manoeuvre], self.mean_q), max(best.r, self.mean_r)
        model.set_motion(move, best.state, HEAVY_TAILS * q, seconds, 0.0)
        white = r * model.white_share(best.mostly_white)
        model.set_noise(move, r - white, r - white, model.noise_memory(seconds))
        state.predict(best.state, move)
        return state, state.fix_variance(white)
