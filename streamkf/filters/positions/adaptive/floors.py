"""The least that a fix can cost a history, by its levels alone, whatever its state.

A measurement costs at least the log of its variance S, and S is at least what this one step adds.
"""

import math
from math import inf

from streamkf.filters.positions.adaptive import hypothesis, model, priors, velocity
from streamkf.filters.positions.adaptive.fix import Fix


class CostFloors:
    def __init__(self) -> None:
        # By the level of r, the logs of the white noise and of a stated speed's variance, d.
        self.log_white = [-inf for _ in range(model.NOISES)]
        self.log_d = [-inf for _ in range(model.NOISES)]
        self.misfit_at_rest = [0.0 for _ in range(model.NOISES)]  # of the stated speed

    def set_fix(self, fix: Fix) -> None:
        self.fix, self.has_speed = fix, not math.isnan(fix.speed)
        self.gross = hypothesis.gross_cost(fix, 0j, 0.0)
        # What a q of 1 adds to the position's variance, and to the velocity's given the position.
        self.log_pp, self.log_vv = math.log(fix.gap * fix.gap * fix.gap / 3), math.log(fix.gap / 4)
        log_stated = math.log(fix.sigma**2 * model.WHITE_SHARE)
        for r in range(model.NOISES):
            self.log_white[r] = log_stated + model.LOG_NOISE_FACTORS[r]
            if self.has_speed:
                d = model.speed_variance(fix, model.noise_variance(r, fix), True)
                self.log_d[r] = math.log(d)
                self.misfit_at_rest[r] = fix.speed**2 / (2 * (d + model.STILL))

    def position(self, q: int, r: int, event: int, last_sigma: float) -> float:
        if event == hypothesis.USED:
            return max(self.log_white[r], self.log_pp + model.LOG_DENSITIES[q])
        if event == hypothesis.RESTART:
            return self.gross + priors.least_restart_cost(self.fix, last_sigma)
        return -inf

    def speed(self, q: int, r: int) -> float:
        """One that fits too badly is left out, at a fixed cost."""
        if not self.has_speed:
            return 0.0
        excess = self.misfit_at_rest[r]
        if q != model.AT_REST:
            excess = max(self.log_vv + model.LOG_DENSITIES[q] - self.log_d[r], 0.0)
        return self.log_d[r] + min(excess, velocity.FALSE_SPEED)
