"""Whether a reading is used, passed over, or called a fault.

Passing over a reading is cheap and common: it takes only a surprise to the filter. Calling it a
fault takes a jump far beyond anything that the channel does. Either way the reading is held, and
the next ones show whether it was undone or was the start of a new level.
"""

import math
from math import inf, nan

from streamkf.filters.adaptive.moments import Moments
from streamkf.filters.adaptive.repeats import Repeats
from streamkf.records import OK, SHIFT, SPIKE, STUCK, SUSPECT

# Standard deviations from the prediction, beyond which a reading is held. The less often held
# readings are undone, the lower it is: then they are the world's jumps, and best found at once.
LEAST_SURPRISE = 2.7
SURPRISE = 4.5
STILL_AWAY = 0.4  # a later reading belongs to the held ones if it is this share as far out,
STILL_SURPRISING = 2.0  # and this many standard deviations
# A fault is a jump of over so many mean steps, recent steps, and mean distances from the mean.
FAULT_STEPS = 35.0
FAULT_RECENT = 12.0
FAULT_SPREADS = 3.0
SEVERE = 3.0  # times that limit
ABSURD = 30.0  # times that limit: no flood begins so
PROOF = 3  # held readings, after which a new level is taken
SEVERE_PROOF = 8  # the same for a severe jump, or for exactly the value of an earlier spike
AGREEMENT = 0.2  # they count only while each is within this share of the jump from the one before
RISING = 0.3  # a flood goes on, by at least this share of its first jump. A fault does not
PRECEDENT = 2.0  # a jump that proved real excuses others up to so many times its size,
PRECEDENT_FADING = 0.9995  # which fades by this with each reading,
TRIAL = 8  # and is void if the jump is undone within so many readings
BACK = 0.2  # undone is back within this share of the jump
UNDONE_MEMORY = 16.0  # spells of held readings
BAD_VALUE = 20.0  # standard deviations: an undone reading so far out is remembered
# Where over so many have been, of late, the limit is lower by a factor, and no rise is a flood's.
SPIKY = 1.5
SPIKES_FADING = 0.99
SPIKY_LIMIT = 0.4
FLICKER = 0.1  # of a mean step: a stuck sensor that moves less is still stuck


class Gate:
    """`threshold` is the user's own in standard deviations, beyond which every reading is a spike;
    NaN to decide as above; or infinity to use every reading."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self.jump = self.severity = 0.0  # of the latest reading: its jump, and that over the limit
        self.distance = 0.0  # over the limit too, from the last reading that was used
        # The spell of held readings: how many, how many of the latest agree, and their course.
        self.held, self.agreeing, self.monotonic = 0, 0, True
        self.first = self.previous = self.first_error = nan
        self.wild = self.far_out = self.stuck = False
        self.undone, self.spells = 0.5, 0  # the share of spells that ended at the old level
        self.bad_value, self.spikes = nan, 0.0  # the last far-out reading that was undone; how many
        self.precedent = self.earlier_precedent = 0.0
        self.origin, self.taken, self.trial = 0.0, 0.0, 0  # the ends of the jump that is on trial
        self.leapt = False  # the last move was a severe jump

    def judge(
        self, reading: float, error: float, std: float, missed: float, m: Moments, repeats: Repeats
    ) -> int:
        """`error` and `std` are the prediction's. `missed` counts the steps with no reading."""
        if self._threshold == inf:
            return OK
        jump, surprise = abs(reading - m.last), abs(error) / std
        if self.held and not self.wild:  # a suspect reading may well have been right
            jump = min(jump, abs(reading - self.previous))
        limit = max(FAULT_STEPS * m.step, FAULT_RECENT * m.recent, FAULT_SPREADS * m.spread)
        limit *= math.sqrt(1 + missed) * (SPIKY_LIMIT if self._is_spiky() else 1.0)
        self.severity, self.distance = jump / limit, abs(reading - m.last) / limit
        if PRECEDENT * self.severity > 1:
            self.jump = jump
        self.stuck = self._is_stuck(reading, m, repeats)
        if self.stuck:
            return STUCK
        if self._threshold > 0:
            if surprise <= self._threshold or self.held >= PROOF:
                return OK if surprise <= self._threshold else SHIFT
            self._hold(reading, error, surprise, limit)
            return SPIKE
        surprising = surprise > min(LEAST_SURPRISE + 3 * self.undone, SURPRISE) or (
            self.held > 0 and surprise > STILL_SURPRISING and error / self.first_error > STILL_AWAY
        )
        known = surprising and reading == self.bad_value
        # No precedent excuses a fall below every reading so far: that is how a sensor drops out.
        wild = jump > limit and (jump > self.precedent or reading < m.low.value)
        wild |= self.wild and 2 * jump > abs(self.first - m.last)
        erratic = self.held - self.agreeing >= SEVERE_PROOF
        if not (surprising or wild or erratic):
            return OK
        if (reading < m.last and m.is_counter()) or self._is_back(reading):
            return SHIFT  # a counter's reset, or the end of a fault that was taken for a shift
        if wild and not self.wild:  # a spell of its own, whatever was held before
            self.held, self.wild = 0, True
        self._hold(reading, error, surprise, max(limit, AGREEMENT * jump))
        if self._is_proven(known or erratic, wild, m, repeats):
            return SHIFT
        return SPIKE if wild or known or erratic else SUSPECT

    def is_absurd(self) -> bool:
        """Whether the readings that are held, or were just taken, lie beyond any flood."""
        return self.distance > ABSURD

    def _is_back(self, reading: float) -> bool:
        return self.trial > 0 and abs(reading - self.origin) < BACK * abs(self.taken - self.origin)

    def _is_spiky(self) -> bool:
        return self.spikes > SPIKY and self.undone > 0.5

    def _is_stuck(self, reading: float, m: Moments, repeats: Repeats) -> bool:
        """A counter may rest, and so may any channel at an extreme that it did not leap to."""
        if self.stuck and abs(reading - m.last) < FLICKER * m.step:
            return True
        if self.leapt and reading == m.last:
            return repeats.is_unusual()
        at_extreme = reading == m.low.value or reading == m.high.value
        return repeats.is_frozen() and not (at_extreme or m.is_counter())

    def _hold(self, reading: float, error: float, surprise: float, tolerance: float) -> None:
        if self.held == 0:
            self.first, self.first_error, self.agreeing, self.monotonic = reading, error, 1, True
        else:
            onward = reading - self.previous
            self.agreeing = self.agreeing + 1 if abs(onward) < tolerance else 1
            self.monotonic &= onward != 0 and onward * (self.previous - self.first) >= 0
        self.held, self.previous, self.far_out = self.held + 1, reading, surprise > BAD_VALUE

    def _is_proven(self, discredited: bool, wild: bool, m: Moments, repeats: Repeats) -> bool:
        """Whether the held readings are a new level. A flood rises or recedes in order."""
        onward, jump = self.previous - self.first, self.first - m.last
        rising = self.monotonic and not self._is_spiky() and onward * jump > RISING * jump**2
        if not discredited and (self.severity <= SEVERE or not wild):
            return self.held > PROOF or rising
        orderly = self.monotonic and self.held > PROOF - rising
        if orderly and not discredited and self.severity < ABSURD:
            return True
        # One value again and again is an error code. But zero may be a thing switched off.
        if self.previous != 0 and repeats.is_unusual():
            return False
        return self.held > SEVERE_PROOF and self.agreeing > SEVERE_PROOF / (1 if discredited else 2)

    def accept(self, reading: float, flag: int, m: Moments) -> None:
        """Before `m` takes the reading."""
        jump = abs(reading - m.last)
        if self.held:
            undone = flag == OK and jump < abs(self.previous - m.last) / 2
            self.spells += 1
            self.undone += (undone - self.undone) / min(self.spells + 1, UNDONE_MEMORY)
            if undone and self.far_out:
                self.bad_value, self.spikes = self.previous, self.spikes + 1
        if reading == self.bad_value:
            self.bad_value = nan
        if jump > 0:
            self.leapt = self.wild and self.severity > SEVERE
        self.held, self.agreeing, self.wild = 0, 0, False
        self.precedent *= PRECEDENT_FADING
        self.spikes *= SPIKES_FADING
        if self._is_back(reading):
            self.precedent, self.trial = self.earlier_precedent, 0
        elif self.jump > 0 and (flag == SHIFT or PRECEDENT * self.severity > 1):
            if not self.trial:
                self.earlier_precedent, self.trial = self.precedent, TRIAL
                self.origin, self.taken = m.last, reading
            self.precedent = max(self.precedent, PRECEDENT * self.jump)
        self.trial, self.jump = max(self.trial - 1, 0), 0.0
