"""The model of a track, given the size of its manoeuvres and of its noise.

White acceleration of density q drives the velocity. A fix is the position, plus an AR(1) error,
plus white noise, of variance r together. Both lie on grids: q in powers of ten, and r in half
powers of ten, counted in the variance that the fix states. The noise is mostly AR or mostly white.
"""

import math
from math import inf

from streamkf.filters.positions.adaptive.fix import Fix
from streamkf.filters.positions.adaptive.gaussian import TrackGaussian, TrackTransition

AT_REST, WALKING, DRIVING, MANOEUVRES = 0, 3, 6, 9  # levels of q; at DRIVING it is 1 m²/s³
AS_STATED, NOISES = 8, 15  # levels of r; most receivers filter their fixes, and lie far below
DECADE = math.log(10)
LOG_DENSITIES = [-inf if i == AT_REST else DECADE * (i - DRIVING) for i in range(MANOEUVRES)]
LOG_NOISE_FACTORS = [DECADE * (i - AS_STATED) / 2 for i in range(NOISES)]
DENSITIES = [math.exp(LOG_DENSITIES[i]) for i in range(MANOEUVRES)]
NOISE_FACTORS = [math.exp(LOG_NOISE_FACTORS[i]) for i in range(NOISES)]
WHITE_SHARE, MOSTLY_WHITE = 0.3, 0.85  # of r
NOISE_TIME = 30.0  # seconds
# The position may creep, so that a receiver which is still converging is not left behind.
AVERAGING_TIME = 35.0
PACE = 0.5  # m²/s²
STILL = 1e-8  # the variance of a velocity at rest
# Roads bend between fixes: so much of the way travelled is unforeseen, reached in so many seconds.
BEND, BEND_TIME = 0.1, 12.0
COASTING_TIME, COASTED_ROWS = 60.0, 10.0  # with no fix for longer than both, the velocity fades
# The error of a stated velocity: in m/s, and for each m/s, each metre of noise and each second of
# a long gap, over which the velocity at its end says little.
SPEED_ERROR, BY_SPEED, BY_NOISE, MOST_BY_NOISE, BY_GAP, LONG_GAP = 0.12, 0.01, 1.5, 0.5, 0.004, 60.0
NO_COURSE = 0.08  # and, with no course, for each m/s and one more


def square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


def length(z: complex) -> float:
    """As `abs`, which is not compiled."""
    return math.sqrt(square(z))


def normal_cost(error: complex, variance: float) -> float:
    """The negative log of its density in two dimensions, less that of 2π."""
    return math.log(variance) + square(error) / (2 * variance)


def noise_variance(level: int, fix: Fix) -> float:
    return fix.sigma**2 * NOISE_FACTORS[level] + fix.excess_variance


def noise_memory(gap: float) -> float:
    return math.exp(-gap / NOISE_TIME)


def creep(gap: float) -> float:
    """The share of the AR error's variance that the position gains."""
    return min(gap / AVERAGING_TIME, 1.0)


def set_motion(
    move: TrackTransition, last: TrackGaussian, q: float, gap: float, gap_error: float
) -> None:
    """With a q of zero it has stopped, at some moment in the gap."""
    if q == 0:
        move.travel, move.persistence = gap / 2, 0.0
        move.pp, move.pv, move.vv = (square(last.v) + last.vv) * gap * gap / 12, 0.0, STILL
        return
    bend = square(last.v) * min(gap * (BEND / BEND_TIME), BEND) ** 2
    vv = q * gap + 3 * (bend + square(last.v) * gap_error * gap_error)
    move.travel, move.persistence = gap, 1.0
    move.pp, move.pv, move.vv = (2 * vv + bend) * (gap * gap / 6), vv * gap / 2, vv


def add_start(move: TrackTransition, gap: float) -> None:
    """Whatever sets off is soon at a walking pace, however steady it then is."""
    move.pp, move.pv, move.vv = (
        move.pp + PACE * gap * gap / 3,
        move.pv + PACE * gap / 2,
        move.vv + PACE,
    )


def limit_coasting(move: TrackTransition, unseen: float, gap: float, last_gap: float) -> None:
    if move.persistence and unseen + gap > max(COASTING_TIME, COASTED_ROWS * last_gap):
        move.persistence = math.exp(-gap / COASTING_TIME)
        move.travel = COASTING_TIME * (1 - move.persistence)


def set_noise(move: TrackTransition, last: float, variance: float, memory: float) -> None:
    """By the AR error's variance. The more two fixes differ in it, the less they are related."""
    move.memory = memory if variance >= last else memory * variance / last
    move.bb = variance - move.memory**2 * last


def set_start(state: TrackGaussian, position: complex, r: float, white: float) -> None:
    """What one fix says of the position and of its own error."""
    state.p, state.pp, state.bb = position, r, r - white
    state.pb = -state.bb


def white_share(mostly_white: bool) -> float:
    return MOSTLY_WHITE if mostly_white else WHITE_SHARE


def speed_variance(fix: Fix, r: float, at_rest: bool) -> float:
    no_course = 0.0 if at_rest or fix.direction != 0 else (NO_COURSE * (fix.speed + 1)) ** 2
    by_noise = min(BY_NOISE * BY_NOISE * r, MOST_BY_NOISE * MOST_BY_NOISE)
    by_gap = (BY_GAP * fix.gap) ** 2 * min(fix.gap / LONG_GAP, 1.0)
    return SPEED_ERROR**2 + (BY_SPEED * fix.speed) ** 2 + by_noise + by_gap + no_course
