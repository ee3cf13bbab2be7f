"""Whether the speed and the course that fixes state agree with their positions.

A speed may be in another unit, a course may be a compass in a pocket, and some loggers write 0 for
what they do not know. Each is compared with the track wherever that runs straight and steady.
"""

import math
from math import nan, pi

from streamkf.filters.positions.adaptive import model
from streamkf.filters.positions.adaptive.fix import Fix

LEG, LONG_LEG = 3.0, 65.0  # seconds
STEADY = 0.3  # how much two legs' velocities may differ, as a share of the speed
SLOWEST = 0.8  # m/s: a fix's error wanders more slowly
RATIO, ANGLE = 1.4, pi / 4  # what counts as agreeing
OTHER_UNIT, LONG_RATIO = 1.6, 3.0  # a long leg may hide bends and stops
MOST_TRUST, DISBELIEVED, LEAST_TRUST = 10, -2, -4


class DopplerCheck:
    def __init__(self, trust: int = 0) -> None:
        self.speed_trust = self.course_trust = trust  # legs that agreed, less those that did not
        self.start = nan + 0j  # of this leg
        self.seconds = 0.0
        self.stated = 0.0  # the metres that its speeds add up to
        self.last_speed = 0.0
        self.heading = 0j  # the sum of its courses
        self.velocity = 0j  # over the leg before

    @property
    def speed_is_wrong(self) -> bool:
        return self.speed_trust <= DISBELIEVED

    def skip(self) -> None:
        """A row had no fix, so this leg proves nothing."""
        self.start = nan + 0j

    def add(self, fix: Fix, speed: float, direction: complex) -> None:
        """Give the fix as much of these as is believed, and as much as may steer the filter."""
        self.seconds += fix.gap
        self.stated += (self.last_speed + speed) / 2 * fix.gap
        self.last_speed, self.heading = speed, self.heading + direction
        if self.seconds >= LEG or math.isnan(self.start.real):
            self._end_leg(fix.position)
        if self.speed_is_wrong:
            return
        fix.stated_speed = speed
        fix.stated_direction = direction * (self.course_trust > DISBELIEVED)
        at_rest = speed < SLOWEST and self.speed_trust >= 0  # where nothing can bear it out
        if self.speed_trust > 0 or at_rest:
            fix.speed, fix.direction = speed, direction * (self.course_trust > 0 or at_rest)

    def _end_leg(self, position: complex) -> None:
        velocity = (position - self.start) / self.seconds
        seen, stated = model.length(velocity), self.stated / self.seconds
        steady = model.length(velocity - self.velocity) < STEADY * seen
        short = self.seconds < LONG_LEG
        if stated == 0 and not short:  # any progress will do
            steady = (velocity * self.velocity.conjugate()).real > SLOWEST**2
        if steady and seen > SLOWEST:
            # Every other unit gives a larger number. A smaller one is more likely drifting fixes.
            if stated == 0 or stated > seen * (OTHER_UNIT if short else LONG_RATIO):
                self.speed_trust = _voted(self.speed_trust, False)
            elif stated > seen / RATIO:
                self.speed_trust = _voted(self.speed_trust, True)
            if self.heading != 0 and short:
                turn = self.heading * velocity.conjugate()
                angle = abs(math.atan2(turn.imag, turn.real))
                self.course_trust = _voted(self.course_trust, angle < ANGLE)
        self.start, self.velocity = position, velocity
        self.seconds, self.stated, self.heading = 0.0, 0.0, 0j


def _voted(trust: int, agrees: bool) -> int:
    return min(trust + 1, MOST_TRUST) if agrees else max(trust - 1, LEAST_TRUST)
