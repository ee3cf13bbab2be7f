"""One history of the track: at each fix, the levels of q and r, and what the fix was.

Its cost is the negative log of its prior and of the fixes' likelihood. All densities are in two
dimensions, and leave out the same 2π.
"""

import math
from math import inf, nan

from streamkf.filters.positions.adaptive import model, priors, velocity
from streamkf.filters.positions.adaptive.fix import Fix
from streamkf.filters.positions.adaptive.gaussian import TrackGaussian, TrackTransition
from streamkf.filters.positions.adaptive.odometer import Odometer
from streamkf.records import OK, SPIKE, SUSPECT

# What a fix can be. A restart is a detour if the fix is within reach, and a jump if it is not.
USED, FALSE, RESTART, EVENTS = 0, 1, 2, 3
BORNE_OUT = 3  # fixes, after which a track is believed over a fix that contradicts it
FIRST_SPEED, WALKING_SPEED, TOP_SPEED = 20.0, 2.0, 250.0  # m/s
STATED_SPEED = 0.25  # m/s: the error of a first fix's velocity
TOP_SPEED_TIME = 3600.0  # seconds
GROSS = 6.0  # usual stds: a false fix is as likely at any distance below that
SAME_PLACE, EXACTLY = 0.01, 6.0  # a share of its distance; the cost saved by an exact repeat
DOUBTED = 2.0  # usual stds: a fix that is taken for noisier is flagged
WRONG_SPEED = 5.0  # m/s by which a stated speed must be out to be overruled
UNDER_WAY = 1.2  # m/s, at which no true fix repeats exactly
USUAL_PLACE = 2.0  # in cost: after one false fix, another is likelier there than elsewhere


def gross_cost(fix: Fix, innovation: complex, S: float) -> float:
    """A gross error is as likely to be of one order of size as of another."""
    return math.log(model.square(innovation) + 4 * S + (GROSS * fix.usual_sigma) ** 2)


class Hypothesis:
    def __init__(self) -> None:
        self.parent: Hypothesis | None = None
        self.move, self.state, self.odometer = TrackTransition(), TrackGaussian(), Odometer()
        self.cost, self.manoeuvre, self.noise, self.event = 0.0, 0, 0, USED
        self.jumped = self.speed_left_out = False
        self.r, self.white, self.mostly_white = 1.0, 0.5, False  # white is a part of r
        self.sigma = 1.0  # as the last fix that was used stated it
        self.nis = self.speed = nan  # the speed as stated, if it is believed
        self.direction = 0j
        self.gap = self.unseen = 0.0  # seconds since the row before, and since the last fix used
        self.age = self.length = 1  # fixes that have borne it out, and rows since its last restart
        self.top_speed = 0.0
        self.false_fix = self.false_miss = nan + 0j  # the last, and its offset from the track
        self.flag, self.jumps = OK, 0

    def is_on_the_grid(self) -> bool:
        """Its levels index tables, which the compiled code does not check."""
        return 0 <= self.manoeuvre < model.MANOEUVRES and 0 <= self.noise < model.NOISES

    def start(self, fix: Fix, manoeuvre: int, noise: int) -> None:
        self.manoeuvre, self.noise, self.cost = manoeuvre, noise, priors.first_cost(noise, fix)
        self.r, self.sigma = fix.sigma**2 * model.NOISE_FACTORS[noise], fix.sigma
        self.odometer.anchor = fix.position
        self.speed, self.direction = fix.stated_speed, fix.stated_direction
        state, stated = self.state, not math.isnan(fix.speed)
        self.white = self.r * model.white_share(False)
        model.set_start(state, fix.position, self.r, self.white)
        if manoeuvre == model.AT_REST:
            state.vv = model.STILL
            self.cost += priors.unproven_speed_cost(manoeuvre, fix)
        elif stated:
            state.v = fix.speed * fix.direction
            state.vv = STATED_SPEED**2 + (0.0 if fix.direction != 0 else fix.speed**2 / 2)
        else:
            state.vv = (WALKING_SPEED if manoeuvre == model.WALKING else FIRST_SPEED) ** 2

    def reaches(self, fix: Fix) -> bool:
        state, seconds = self.state, self.unseen + fix.gap
        miss = model.length(fix.position - state.p - state.v * fix.gap)
        speed_unknown = self.age <= 1 and math.isnan(fix.speed)
        if speed_unknown and miss < 2 * FIRST_SPEED * seconds:
            return True
        speed = self.speed if self.speed > model.length(state.v) else model.length(state.v)
        return miss < priors.reach(speed, self.top_speed, seconds, fix)

    def extend(
        self, parent: "Hypothesis", fix: Fix, manoeuvre: int, noise: int, white: bool, event: int
    ) -> None:
        """Become the parent's child: predict, and add the cost of the fix's position."""
        self.parent, self.manoeuvre, self.noise, self.event = parent, manoeuvre, noise, event
        self.cost, self.nis, self.jumped, self.speed_left_out = parent.cost, nan, False, False
        share = model.white_share(white)
        self.r = model.noise_variance(noise, fix) if fix.present else parent.r
        self.mostly_white, self.white = white, self.r * share
        move, state = self.move, self.state
        model.set_motion(move, parent.state, model.DENSITIES[manoeuvre], fix.gap, fix.gap_error)
        model.set_noise(move, parent.r - parent.white, self.r - self.white, fix.noise_memory)
        if fix.present:
            move.pp += fix.creep * fix.usual_sigma**2 * model.NOISE_FACTORS[noise] * (1 - share)
        if parent.manoeuvre == model.AT_REST != manoeuvre:
            model.add_start(move, fix.gap)
        if not fix.present:
            model.limit_coasting(move, parent.unseen, fix.gap, parent.gap)
        state.predict(parent.state, move)
        if fix.present:
            self._score_position(parent, fix)

    def condition(self, parent: "Hypothesis", fix: Fix) -> None:
        """After `extend`: take in the position, then the stated velocity and its cost."""
        state = self.state
        if fix.present and self.event != FALSE:
            state.condition_on_fix(fix.position - state.p - state.b, state.fix_variance(self.white))
        if math.isnan(fix.speed):
            self.cost += priors.unproven_speed_cost(self.manoeuvre, fix)
            return
        d = model.speed_variance(fix, self.r, self.manoeuvre == model.AT_REST)
        cost, self.speed_left_out = velocity.take(state, fix, d, parent.speed_left_out)
        self.cost += cost

    def _score_position(self, parent: "Hypothesis", fix: Fix) -> None:
        state = self.state
        innovation, S = fix.position - state.p - state.b, state.fix_variance(self.white)
        self.nis = model.square(innovation) / S
        if self.event == FALSE:
            again = parent.event == FALSE
            self.cost += priors.false_cost(fix, again, parent.sigma)
            gross = gross_cost(fix, innovation, S)
            self.cost += min(gross + USUAL_PLACE * again, parent._recurs(fix, innovation, S))
        elif self.event == USED:
            self.cost += math.log(S) + self.nis / 2
        else:
            self.cost += gross_cost(fix, innovation, S)
            self._restart(parent, fix, model.length(innovation), S)

    def _recurs(self, fix: Fix, innovation: complex, S: float) -> float:
        """The cost of a false fix at the last one's place, as a mast's is, or at its offset."""
        spread = fix.sigma**2 + SAME_PLACE**2 * model.square(innovation)
        if math.isnan(self.false_fix.real) or model.square(innovation) < 100 * spread:
            return inf
        cost = model.normal_cost(fix.position - self.false_fix, spread)
        if fix.position == self.false_fix and model.length(self.state.v) > UNDER_WAY:
            cost = 2 * math.log(fix.sigma) - EXACTLY
        if self.event == FALSE:
            return min(cost, model.normal_cost(innovation - self.false_miss, spread + S))
        return cost - USUAL_PLACE

    def _restart(self, parent: "Hypothesis", fix: Fix, miss: float, S: float) -> None:
        """Forget the position and the velocity, by way of process noise."""
        borne_out = parent.age >= BORNE_OUT and not fix.after_pause
        beyond_reach = not parent.reaches(fix)
        self.jumped = beyond_reach and miss > GROSS * fix.usual_sigma
        if beyond_reach:
            stops = self.manoeuvre == model.AT_REST != parent.manoeuvre
            self.cost += priors.jump_cost(fix, miss, borne_out, stops, parent.sigma)
        else:
            self.cost += priors.detour_cost(parent.unseen + fix.gap)
        self.move.pp += 100 * (miss * miss + S)
        if self.manoeuvre != model.AT_REST:
            implied = 0.0 if beyond_reach and borne_out else min(miss / fix.gap, TOP_SPEED)
            self.move.vv += FIRST_SPEED**2 + implied**2 / 2
        self.state.predict(parent.state, self.move)

    def remember(self, parent: "Hypothesis", fix: Fix) -> None:
        """Keep what later fixes are judged by. Only the few that survive need it."""
        state, used = self.state, fix.present and self.event != FALSE
        self.gap, self.unseen = fix.gap, 0.0 if used else parent.unseen + fix.gap
        self.sigma = fix.sigma if used else parent.sigma
        self.length = 1 if self.event == RESTART else parent.length + 1
        self.jumps = parent.jumps + self.jumped
        self.age = (0 if fix.after_pause or self.jumped else parent.age) + used
        violent = self.manoeuvre == model.MANOEUVRES - 1 and fix.timed
        # In a city it is more often the fixes that are wrong, so a speed is seldom overruled.
        speed, slack = fix.stated_speed, WRONG_SPEED + priors.ACCELERATION * fix.gap
        if self.speed_left_out and abs(speed - model.length(state.v)) > slack:
            speed = nan
        self.speed, self.direction = speed, fix.stated_direction
        if violent:  # as likely a run of false fixes as a vehicle
            self.age = min(self.age, BORNE_OUT - 1)
        if math.isnan(speed):
            speed = 0.0 if violent else model.length(state.v) - 2 * math.sqrt(state.vv)
        self.top_speed = max(parent.top_speed * math.exp(-fix.gap / TOP_SPEED_TIME), speed)
        self.false_fix, self.false_miss = parent.false_fix, parent.false_miss
        if self.event == FALSE:
            self.false_fix, self.false_miss = fix.position, fix.position - state.p
        doubted = self.r > (DOUBTED * fix.usual_sigma) ** 2
        self.flag = SPIKE if not used else SUSPECT if doubted else OK
        self._measure_distance(parent, fix)

    def _measure_distance(self, parent: "Hypothesis", fix: Fix) -> None:
        odometer, state = self.odometer, self.state
        odometer.copy(parent.odometer)
        step, seconds = model.length(state.p - parent.state.p), parent.unseen + fix.gap
        if self.jumped and (parent.age < BORNE_OUT or step > priors.FAST * seconds):
            odometer.jump(state.p)
        elif not self.unseen:
            std = math.sqrt(state.pp + self.sigma**2)
            odometer.follow(state, fix, self.speed, step, std, self.manoeuvre == model.AT_REST)
