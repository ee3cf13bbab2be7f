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

SURPRISE = 4.5  # standard deviations from the prediction, beyond which a reading is held
# A fault is a jump of over so many mean steps, recent steps, and mean distances from the mean.
FAULT_STEPS = 35.0
FAULT_RECENT = 10.0
FAULT_SPREADS = 3.0
SEVERE = 3.0  # times that limit
PROOF = 3  # held readings, after which a new level is taken
SEVERE_PROOF = 8  # the same for a severe jump, or for exactly the value of an earlier spike
AGREEMENT = 0.2  # they count only while each is within this share of the jump from the one before
RISING = 0.3  # a flood goes on, by at least this share of its first jump. A fault does not
STILL_AWAY = 0.4  # a later reading belongs to the held ones if it is this share as far out,
STILL_SURPRISING = 2.0  # and this many standard deviations
PRECEDENT = 2.0  # a jump that proved real excuses others up to so many times its size,
PRECEDENT_FADING = 0.998  # which fades by this with each reading
UNDONE_MEMORY = 16.0  # spells of held readings
BAD_VALUE = 20.0  # standard deviations: an undone reading so far out is remembered


class Gate:
    """`threshold` is the user's own in standard deviations, beyond which every reading is a spike;
    NaN to decide as above; or infinity to use every reading."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self.held, self.agreeing = 0, 0
        self.first_error, self.first_jump = 0.0, 0.0  # of the held readings; the jump if it is wild
        self.previous = self.bad_value = self.candidate = nan
        self.precedent, self.severity = 0.0, 0.0
        self.undone, self.spells = 0.5, 0  # the share of spells that ended at the old level
        self.leapt = False  # the last move was a severe jump

    def judge(
        self, reading: float, error: float, std: float, missed: float, m: Moments, repeats: Repeats
    ) -> int:
        """`error` and `std` are the prediction's. `missed` counts the steps with no reading."""
        if self._threshold == inf:
            return OK
        jump = abs(reading - m.last)
        limit = max(FAULT_STEPS * m.step, FAULT_RECENT * m.recent, FAULT_SPREADS * m.spread)
        limit *= math.sqrt(1 + missed)
        self.severity = jump / limit
        if self._is_stuck(reading, m, repeats):
            return STUCK
        surprise = abs(error) / std
        if self._threshold > 0:
            return OK if surprise <= self._threshold else SPIKE if self.held < PROOF else SHIFT
        surprising = surprise > SURPRISE or (
            self.held > 0 and surprise > STILL_SURPRISING and error / self.first_error > STILL_AWAY
        )
        known = surprising and reading == self.bad_value
        wild = jump > max(limit, self.precedent) or jump > self.first_jump / 2 > 0
        if not (surprising or wild):
            return OK
        if reading < m.last and m.is_counter():  # it has been reset
            return SHIFT
        severe = known or (wild and self.severity > SEVERE)
        if self._is_proven(reading, severe, max(limit, AGREEMENT * jump), m, repeats):
            return SHIFT
        if wild and self.held == 0:
            self.first_jump = jump
        self.candidate = reading if surprise > BAD_VALUE else nan
        return SPIKE if wild or known else SUSPECT

    def _is_stuck(self, reading: float, m: Moments, repeats: Repeats) -> bool:
        """A counter may rest, and so may any channel at an extreme that it did not leap to."""
        if self.leapt and reading == m.last:
            return repeats.is_unusual()
        at_extreme = reading == m.low.value or reading == m.high.value
        return repeats.is_frozen() and not (at_extreme or m.is_counter())

    def _is_proven(
        self, reading: float, severe: bool, tolerance: float, m: Moments, repeats: Repeats
    ) -> bool:
        if self.held == 0:
            self.agreeing = 1
            return False
        onward = reading - self.previous
        if not severe:
            rising = self.previous != m.last and onward / (self.previous - m.last) > RISING
            return self.held >= PROOF or rising
        self.agreeing = self.agreeing + 1 if abs(onward) < tolerance else 1
        # One value again and again is an error code. But zero may be a thing switched off.
        return self.agreeing > SEVERE_PROOF and (reading == 0 or not repeats.is_unusual())

    def hold(self, reading: float, error: float) -> None:
        if self.held == 0:
            self.first_error = error
        self.held, self.previous = self.held + 1, reading

    def accept(self, reading: float, flag: int, m: Moments) -> None:
        """Before `m` takes the reading."""
        jump = abs(reading - m.last)
        if self.held:
            undone = flag == OK and jump < abs(self.previous - m.last) / 2
            self.spells += 1
            self.undone += (undone - self.undone) / min(self.spells + 1, UNDONE_MEMORY)
            if undone and not math.isnan(self.candidate):
                self.bad_value = self.candidate
        if reading == self.bad_value:
            self.bad_value = nan
        if jump > 0:
            self.leapt = self.severity > SEVERE and self.first_jump > 0
        self.precedent *= PRECEDENT_FADING
        if self.severity > 1:
            self.precedent = max(self.precedent, PRECEDENT * jump)
        self.held, self.first_jump, self.candidate = 0, 0.0, nan
