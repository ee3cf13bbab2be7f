"""A jump that proved real excuses its like: a pump's second start is no fault."""

EXCUSES = 2.0  # jumps of up to so many times its size
FADING = 0.9995  # with each reading
TRIAL = 8  # readings, within which a jump that is undone was a fault after all
BACK = 0.2  # undone is back within this share of the jump


class Precedent:
    def __init__(self) -> None:
        self.excused = self.excused_before = 0.0
        self.origin = self.destination = 0.0  # of the jump that is on trial
        self.trial = 0

    def is_undone_by(self, reading: float) -> bool:
        jump = abs(self.destination - self.origin)
        return self.trial > 0 and abs(reading - self.origin) < BACK * jump

    def add(self, last: float, reading: float, jump: float) -> None:
        """For each reading that is used. `jump` is zero unless it came by a large one."""
        self.excused *= FADING
        if self.is_undone_by(reading):
            self.excused, self.trial = self.excused_before, 0
        elif jump > 0:
            if not self.trial:
                self.excused_before, self.trial = self.excused, TRIAL
                self.origin, self.destination = last, reading
            self.excused = max(self.excused, EXCUSES * jump)
        self.trial = max(self.trial - 1, 0)
