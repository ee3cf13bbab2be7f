"""How likely each thing is before the fix is seen. A cost is the negative log of a probability."""

import math

from streamkf.filters.positions.adaptive import model
from streamkf.filters.positions.adaptive.fix import Fix

# Seconds between changes, and the greatest chance of one between two fixes.
MANOEUVRE_TIME, MOST_MANOEUVRES = 5.0, 0.5
NOISE_CHANGE_TIME, MOST_NOISE_CHANGES = 150.0, 0.05
# For each further level that a change crosses.
MANOEUVRE_STEP, NOISIER_STEP, QUIETER_STEP = 0.45, 1.5, 0.4
FIRST_QUIETER, FIRST_NOISIER = 0.05, 1.0  # for each level of r, at the start
START_OR_STOP, CHANGE_OF_COLOUR, MOVING_AT_REST = 2.5, 10.0, 6.0
NOISIER_THAN_STATED, SPARSE_GAP = 0.8, 10.0  # for each level and fix, if fixes are that far apart
# What vehicles can do.
ACCELERATION = 2.0  # m/s²
BRISK = 4.0  # m²/s³: beyond this, a manoeuvre is as rare as its square
LOG_BRISK = math.log(BRISK)
FAST, SPEEDING_TIME = 50.0, 100.0  # m/s; the seconds for which a change of speed goes on
UNSEEN_ACCELERATION = 0.035  # m/s²: in a long gap, a walker may have boarded a train
UNTIMED_REACH, UNTIMED_STEPS = 200.0, 30.0  # metres, and so many of the longest step so far
# A run of false fixes goes on at this cost, and at one more for each so many seconds.
FALSE_AGAIN, FALSE_TIME = 3.5, 120.0
# A restart: within reach; beyond it, for a track that is new or is borne out; and its surcharges.
DETOUR, NEW_JUMP, JUMP, JUMP_BY_DISTANCE, JUMP_METRES, JUMP_TO_REST = (
    3.0,
    5.5,
    12.0,
    2.5,
    100.0,
    7.0,
)
BY_ACCURACY = 3.0  # a fix that states a better accuracy than the last is believed more


def first_cost(noise: int, fix: Fix) -> float:
    """Fixes that state no accuracy are followed closely until they prove noisy."""
    return FIRST_QUIETER * (model.AS_STATED - noise) if fix.states_sigma else FIRST_NOISIER * noise


class ChangeCosts:
    """Of the changes of level at one fix. What depends only on its gap is worked out once."""

    def set_gap(self, fix: Fix) -> None:
        self.gap, self.timed = fix.gap, fix.timed
        chance = _chance(fix.gap, MANOEUVRE_TIME, MOST_MANOEUVRES) if fix.timed else MOST_MANOEUVRES
        self.same_q, self.other_q = -math.log(1 - chance), -math.log(chance / 3)
        self.other_r = -math.log(_chance(fix.gap, NOISE_CHANGE_TIME, MOST_NOISE_CHANGES) / 4)
        # Sparse fixes cannot tell noise from motion, so there the stated accuracy counts for more.
        self.above_stated = NOISIER_THAN_STATED * min(fix.gap / SPARSE_GAP, 1.0)

    def manoeuvre(self, last: int, level: int, speed: float, speed_variance: float) -> float:
        gap, q, cost = self.gap, model.DENSITIES[level], 0.0
        if self.timed:
            cost = q * min(gap, SPEEDING_TIME) / (FAST * FAST + speed * speed)
        if level == last:
            return cost + self.same_q
        cost += self.other_q
        if level == model.AT_REST:
            braking = (ACCELERATION * gap) ** 2 + speed_variance
            return cost + START_OR_STOP + speed * speed / (2 * braking)
        if self.timed and level > last and q > BRISK:
            cost += 2 * (model.LOG_DENSITIES[level] - LOG_BRISK) / (1 + speed / FAST)
        if last == model.AT_REST:
            return cost + START_OR_STOP
        return cost + MANOEUVRE_STEP * (abs(level - last) - 1) * self.timed

    def noise(self, last: int, level: int) -> float:
        cost = self.above_stated * max(level - model.AS_STATED, 0)
        if level == last:
            return cost
        step = NOISIER_STEP if level > last else QUIETER_STEP
        return cost + self.other_r + step * (abs(level - last) - 1)


def _chance(gap: float, between: float, most: float) -> float:
    return min(1 - math.exp(-gap / between), most)


def unproven_speed_cost(manoeuvre: int, fix: Fix) -> float:
    """Whatever its unit, it says that the receiver moves."""
    return MOVING_AT_REST * (manoeuvre == model.AT_REST and fix.stated_speed > 1)


def false_cost(fix: Fix, again: bool, last_sigma: float) -> float:
    if again:
        return FALSE_AGAIN + fix.gap / FALSE_TIME + _improvement(last_sigma, fix)
    return fix.false_cost + _improvement(last_sigma, fix)


def detour_cost(seconds: float) -> float:
    """That the forecast is void, though the fix is within reach."""
    return DETOUR + max(math.log(SPARSE_GAP / seconds), 0.0)


def jump_cost(fix: Fix, miss: float, borne_out: bool, stops: bool, last_sigma: float) -> float:
    """That the track so far was false, and this fix is true."""
    cost = NEW_JUMP
    if borne_out:
        cost = JUMP + JUMP_BY_DISTANCE * math.log(1 + miss / JUMP_METRES) + JUMP_TO_REST * stops
    return cost - _improvement(last_sigma, fix)


def least_restart_cost(fix: Fix, last_sigma: float) -> float:
    """No detour and no jump costs less."""
    return min(DETOUR, NEW_JUMP - _improvement(last_sigma, fix))


def _improvement(last_sigma: float, fix: Fix) -> float:
    return BY_ACCURACY * math.log(last_sigma / fix.sigma) if last_sigma > fix.sigma else 0.0


def reach(speed: float, top_speed: float, seconds: float, fix: Fix) -> float:
    """How far from its forecast the receiver could truly be, so long after the last good fix."""
    if not fix.timed:
        return UNTIMED_REACH + UNTIMED_STEPS * top_speed
    most = ACCELERATION * seconds / 2
    if fix.stated_speed > top_speed:
        top_speed = fix.stated_speed
    if not math.isnan(fix.speed):
        between = ACCELERATION * fix.gap * fix.gap / 12  # metres that neither speed would show
        most = min(most + abs(fix.speed - speed), speed + fix.speed + between / seconds)
    return seconds * min(most, 2 * top_speed + UNSEEN_ACCELERATION * seconds)
