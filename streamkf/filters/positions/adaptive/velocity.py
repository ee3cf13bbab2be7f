"""A stated speed, with or without its course, as a measurement of the velocity."""

import math
from math import inf, pi

from streamkf.filters.positions.adaptive import model
from streamkf.filters.positions.adaptive.fix import Fix
from streamkf.filters.positions.adaptive.gaussian import TrackGaussian

FALSE_SPEED = 5.5  # the cost of one


def take(state: TrackGaussian, fix: Fix, d: float, left_out: bool) -> tuple[float, bool]:
    """Condition on it, with a variance of d. Returns the cost, and whether it was so unlikely that
    it was left out instead. `left_out` says that of the one before."""
    S = state.vv + d
    if fix.direction != 0:
        innovation = fix.speed * fix.direction - state.v
        cost = model.normal_cost(innovation, S)
        gross = model.square(innovation) + 4 * S + 1
    else:
        # Rice's density. A speed tells no direction, so it only bounds the velocity's variance.
        speed = model.length(state.v)
        miss, bound = fix.speed - speed, fix.speed**2 + d
        cost = model.normal_cost(miss, S) + math.log(1 + 2 * pi * fix.speed * speed / S) / 2
        gross = math.sqrt((miss**2 + 4 * S + 1) * (fix.speed**2 + 4 * S + 1))
        innovation = state.v * (miss / speed) if speed else 0j
        S = state.vv**2 / (state.vv - bound) if state.vv > bound else inf
    if left_out or cost > FALSE_SPEED:  # `gross` is at least 1
        # A wrong speed tends to stay wrong, and must not outweigh the fixes for that.
        false = FALSE_SPEED + math.log(d if left_out else gross)
        if cost > false:
            return false, True
    state.condition_on_velocity(innovation, S)
    return cost, False
