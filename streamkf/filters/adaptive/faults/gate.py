"""Whether a reading is used, passed over, or called a fault.

Passing over a reading is cheap and common: it takes only a surprise to the filter. Calling it a
fault takes a jump far beyond anything that the channel does. Either way the reading is held, and
the next ones show whether it was undone or was the start of a new level.
"""

import math
from math import inf, nan

from streamkf.filters.adaptive.faults.moments import Moments
from streamkf.filters.adaptive.faults.precedent import Precedent
from streamkf.filters.adaptive.faults.repeats import Repeats
from streamkf.filters.adaptive.faults.spell import Outcomes, Spell
from streamkf.records import OK, SHIFT, SPIKE, STUCK, SUSPECT

# Surprises, in standard deviations from the prediction.
# The less often held readings are undone, the sooner one is held: then they are the world's jumps.
LEAST_SURPRISE = 2.7
SURPRISE = 4.5
STILL_SURPRISING = 2.0  # for a later reading of a spell,
STILL_AWAY = 0.4  # which must also be this share as far out as the first
LARGE = 7.0  # no noise gives this, so what becomes of such spells is counted apart
LARGE_UNDONE = 0.7  # the share of them that is expected to be undone, before any has come
FAR_OUT = 12.0  # a value so far out that is undone is remembered,
FAR_STEPS = 8.0  # unless it is within so many mean steps, as a tip of a rain gauge is

# A fault is a jump of over so many mean steps, mean distances from the mean, and recent steps.
FAULT_STEPS = 35.0
FAULT_SPREADS = 2.5
FAULT_RECENT = 12.0
BURSTS = 5.0  # times as much on a channel like rain, whose bursts are of any size
SEVERE = 3.0  # times that limit
ABSURD = 30.0  # times that limit: no flood begins so
# Where over so many far-out values have been undone of late, the limit is lower by a factor.
SPIKY = 1.5
SPIKES_FADING = 0.99
SPIKY_LIMIT = 0.4

PROOF = 3  # held readings, after which a new level is taken
SEVERE_PROOF = 8  # the same for a severe jump, or for exactly the value of an earlier spike
AGREEMENT = 0.2  # they agree if each is within this share of the jump from the one before
FLICKER = 0.1  # of a mean step: a stuck sensor that moves less is still stuck


class Gate:
    """`threshold` is the user's own in standard deviations, beyond which every reading is a spike;
    NaN to decide as above; or infinity to use every reading."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self.spell, self.precedent = Spell(), Precedent()
        self.outcomes, self.large_outcomes = Outcomes(0.5), Outcomes(LARGE_UNDONE)
        # The latest reading's jump over the limit, and its distance from the last that was used.
        self.severity = self.distance = 0.0
        self.large_jump = 0.0  # the spell's latest of over half the limit
        self.bad_value, self.spikes = nan, 0.0  # the last far-out value that was undone; how many
        self.stuck = False
        self.leapt = False  # whether the last move was a severe jump

    def judge(
        self, reading: float, error: float, std: float, missed: float, m: Moments, repeats: Repeats
    ) -> int:
        """`error` and `std` are the prediction's. `missed` counts the steps with no reading."""
        if self._threshold == inf:
            return OK
        spell, surprise = self.spell, abs(error) / std
        limit = self._limit(m) * math.sqrt(1 + missed)
        jump = self._measure(reading, limit, m)
        was_stuck, self.stuck = self.stuck, self._is_stuck(reading, m, repeats)
        if self.stuck:
            return STUCK
        if self._threshold > 0:
            if surprise <= self._threshold:
                return OK
            spell.hold(reading, error, surprise, limit)
            return SHIFT if spell.held > PROOF else SPIKE

        surprising = self._is_surprising(error, surprise)
        # No precedent excuses a fall below every reading so far: that is how a sensor drops out.
        wild = jump > limit and (jump > self.precedent.excused or reading < m.low.value)
        wild |= spell.wild and 2 * jump > abs(spell.first - m.last)
        erratic = spell.held - spell.agreeing >= SEVERE_PROOF
        discredited = erratic or (surprising and reading == self.bad_value)
        if not (surprising or wild or erratic):
            return OK
        if (reading < m.last and m.is_counter()) or self.precedent.is_undone_by(reading):
            return SHIFT  # a counter's reset, or the end of a fault that was taken for a shift
        if was_stuck and not (wild or discredited):
            return SHIFT  # the prediction came from frozen readings, and is no ground for doubt
        if wild and not spell.wild:  # a spell of its own, whatever was held before
            spell.held, spell.wild = 0, True
        spell.hold(reading, error, surprise, max(limit, AGREEMENT * jump))
        if self._is_proven(discredited, wild, m, repeats):
            return SHIFT
        return SPIKE if wild or discredited else SUSPECT

    def accept(self, reading: float, flag: int, m: Moments) -> None:
        """Learn from a reading that is used, before `m` takes it."""
        spell, jump = self.spell, abs(reading - m.last)
        if spell.held:
            away = abs(spell.latest - m.last)
            undone = flag == OK and jump < away / 2
            self.outcomes.add(undone)
            if self.is_large():
                self.large_outcomes.add(undone)
            if undone and spell.surprise > FAR_OUT and away > FAR_STEPS * m.step:
                self.bad_value, self.spikes = spell.latest, self.spikes + 1
        if reading == self.bad_value:
            self.bad_value = nan
        if jump > 0:
            self.leapt = spell.wild and self.severity > SEVERE
        came_by_it = flag == SHIFT or self.severity > 0.5
        self.precedent.add(m.last, reading, self.large_jump if came_by_it else 0.0)
        self.large_jump, self.spikes = 0.0, self.spikes * SPIKES_FADING
        spell.end()

    def is_large(self) -> bool:
        return self.spell.surprise > LARGE

    def is_absurd(self) -> bool:
        """Whether the latest reading lies beyond any flood."""
        return self.distance > ABSURD

    def chance_undone(self) -> float:
        """For the reading that is held. Each one more in a row makes it less likely."""
        outcomes = self.large_outcomes if self.is_large() else self.outcomes
        return outcomes.undone**self.spell.held

    def _limit(self, m: Moments) -> float:
        usual = max(FAULT_STEPS * m.step, FAULT_SPREADS * m.spread)
        if m.is_intermittent():
            return BURSTS * max(usual, FAULT_RECENT * m.recent)
        return max(usual * (SPIKY_LIMIT if self._is_spiky() else 1.0), FAULT_RECENT * m.recent)

    def _is_spiky(self) -> bool:
        return self.spikes > SPIKY and self.outcomes.undone > 0.5

    def _measure(self, reading: float, limit: float, m: Moments) -> float:
        """The reading's jump. A suspect reading before it may well have been right."""
        jump = distance = abs(reading - m.last)
        if self.spell.held and not self.spell.wild:
            jump = min(jump, abs(reading - self.spell.latest))
        self.severity, self.distance = jump / limit, distance / limit
        if self.severity > 0.5:
            self.large_jump = jump
        return jump

    def _is_stuck(self, reading: float, m: Moments, repeats: Repeats) -> bool:
        """A counter may rest, and so may any channel at an extreme that it did not leap to."""
        if self.stuck and abs(reading - m.last) < FLICKER * m.step:
            return True
        if self.leapt and reading == m.last:
            return repeats.is_unusual()
        at_extreme = reading == m.low.value or reading == m.high.value
        return repeats.is_frozen() and not (at_extreme or m.is_counter())

    def _is_surprising(self, error: float, surprise: float) -> bool:
        if surprise > min(LEAST_SURPRISE + 3 * self.outcomes.undone, SURPRISE):
            return True
        spell = self.spell
        return (
            spell.held > 0
            and surprise > STILL_SURPRISING
            and error / spell.first_error > STILL_AWAY
        )

    def _is_proven(self, discredited: bool, wild: bool, m: Moments, repeats: Repeats) -> bool:
        """Whether the held readings are a new level. A flood rises or recedes in order."""
        spell = self.spell
        rising = spell.is_rising(m.last) and not self._is_spiky()
        if not discredited and (self.severity <= SEVERE or not wild):
            return spell.held > PROOF or rising
        orderly = spell.monotonic and spell.held > PROOF - rising
        if orderly and not discredited and self.severity < ABSURD:
            return True
        # One value again and again is an error code. But zero may be a thing switched off.
        if spell.latest != 0 and repeats.is_unusual():
            return False
        needed = SEVERE_PROOF if discredited else SEVERE_PROOF // 2
        return spell.held > SEVERE_PROOF and spell.agreeing > needed
