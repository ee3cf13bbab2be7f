"""A bank of steady-gain Kalman filters, one a candidate, averaged by their likelihoods.

Levels are held relative to the last reading that was used, so a reading enters as its change.
Each member learns its own innovation variance S, its `scale`. The last member is the learned one.

A steady gain is right only while readings keep coming. After a gap or a shift, a member's level is
less certain than its gain assumes. That `excess` a, in units of S, raises the gain while it lasts.
"""

import math

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.adaptive.estimate.candidates import (
    CANDIDATES,
    CYCLE_DAMPING,
    DAILY,
    DAY,
    DOUBLINGS,
    LEARNED_READOUT,
    LEVEL,
    NOISE,
    ORDER,
    READOUT,
    SECOND,
    SLOPE,
    STATES,
    TIDE,
    GainTable,
    fixed_table,
    learned_move,
    rotation,
    table_period,
)

MEMBERS = len(CANDIDATES) + 1
LEARNED = MEMBERS - 1
JITTER = 0.25  # a gap within this of one step is one step
LONGEST_MEMORY = 1024  # steps, after which nothing is left of the noise or the autoregression
FORGETTING = 0.994  # of the log likelihood, a reading: the weights follow a change in some hundreds
TEMPER = 0.35  # in place of ½. No member is the truth, so several are kept in the average
TAILS = 20  # Student's degrees of freedom, so that one odd reading cannot unseat a member
WORST_MISS = 1e6  # in units of S: beyond it, a miss counts no more against a member
SCALE_CLIP = 12.0  # likewise for what a miss adds to the scale
NEGLIGIBLE = -9.0  # a member this far behind in log likelihood has no weight
PROBATION = -6.0  # where a newly learned member starts, at worst: it must earn its weight
LOST = 1e12  # a member whose scale is so many times the bank's has diverged, and starts again
STATED_NOISE = 0.1  # the log likelihood that a reading costs, for each factor e from a stated noise
SLIGHT_NOISE = 0.05  # in units of S: all noise below this is much the same
MOST_PRECISE = 0.9  # the share of its noise that a reading's own sigma can rule out


class Lagged:
    """An earlier estimate, which the innovations of one member go on to revise."""

    def __init__(self) -> None:
        self.member, self.mean, self.variance = 0, 0.0, 0.0
        self.cross = np.zeros(STATES)  # the covariance of its error with the state's, over S


class Bank:
    """`predict` and `correct` leave the bank's average in `signal` and `signal_variance`."""

    def __init__(self, period: float, variance: float) -> None:
        self.state = np.zeros((STATES, MEMBERS))
        self.scale, self.excess = np.full(MEMBERS, variance), np.ones(MEMBERS)
        self.likelihood, self.weight = np.zeros(MEMBERS), np.eye(MEMBERS)[0]
        self.elapsed = 0.0  # seconds since the last reading that was used
        self.signal, self.signal_variance = 0.0, variance
        self.reading, self.variance = 0.0, variance  # of the reading that is predicted
        self.gain, self.correlation, self.best = 1.0, 0.0, 0
        self.set_period(period)
        # Until there is something to learn from, the learned member is the raw reading.
        self.learned, self.coefficients = self._fixed[:, :1].copy(), np.zeros(ORDER)

    def set_period(self, period: float) -> None:
        self.period, self._fixed = period, fixed_table(table_period(period))

    def table(self) -> GainTable:
        return GainTable.unpacked(np.hstack([self._fixed, self.learned]))

    def predict(self, seconds: float) -> None:
        """x = F x. The reading is expected at H x, with variance S (1 + a)."""
        moves = self._moves(self.elapsed, self.elapsed + seconds)
        self.state = np.einsum("mij,jm->im", moves, self.state)
        self.elapsed += seconds
        readings, excess = self._read(self.state), self._excess_now()
        self.reading = float(self.weight @ readings)
        self.variance = float(self.weight @ (self.scale * (1 + excess)))
        self._average(readings - self.state[NOISE], self.table().growth[0] + excess)

    def correct(self, change: float, extra: float, rate: float, least: float, noise: float) -> None:
        """Take in a reading. With e = y − Hx, b its extra noise, u the level's unit vector and
        k = 1 − K[NOISE] the signal's gain:

            x += (K + a u) e / (1 + a + b)
            a  = a + k² − (k + a)² / (1 + a + b)
            S += rate (e² / (1 + a + b) − S)

        `least` is the least S that readings of this resolution can show. `noise` is the variance
        that the user states, or NaN.
        """
        table, readings = self.table(), self._read(self.state)
        self.scale = np.maximum(self.scale, least)
        errors, excess = change - readings, self._excess_now()
        width, k = self._width(excess, extra), 1 - table.gain[NOISE]
        signals = readings - self.state[NOISE] + (k + excess) * errors / width - change
        left = excess - (k + excess) ** 2 / width
        self.state += self._gains(excess, width) * errors
        self.state[LEVEL] -= change
        self.excess, self.elapsed = np.maximum(left + k**2, 0), 0.0
        misses = errors**2 / (width * self.scale)
        self._weigh(misses, width, noise)
        self.scale *= 1 + rate * (np.minimum(misses, SCALE_CLIP) - 1)
        self.gain, self.correlation = float(self.weight @ k), float(self.weight @ table.correlation)
        self._average(signals, np.maximum(table.growth[0] + left, 0))

    def _weigh(self, misses: Floats, width: Floats, noise: float) -> None:
        """Student's log density, tempered and discounted: weight ∝ exp ℓ, where

        ℓ = FORGETTING ℓ − TEMPER (log S + (ν + 1) log(1 + e² / νS)) − doubt
        """
        table = self.table()
        tails = (TAILS + 1) * np.log1p(np.minimum(misses, WORST_MISS) / TAILS)
        costs = TEMPER * (np.log(self.scale * width / self.variance) + tails) + table.doubt
        if noise > 0:
            ratio = (table.noise + SLIGHT_NOISE) / (noise / self.scale + SLIGHT_NOISE)
            costs += STATED_NOISE * np.abs(np.log(ratio))
        likelihood = FORGETTING * self.likelihood - costs
        self.best = int(likelihood.argmax())
        self.likelihood = likelihood - likelihood[self.best]
        weight = np.where(self.likelihood > NEGLIGIBLE, np.exp(self.likelihood), 0)
        self.weight = weight / weight.sum()

    def _average(self, signals: Floats, variances: Floats) -> None:
        """The mixture's mean, and its variance: that within the members, and that between them."""
        self.signal = float(self.weight @ signals)
        between = (signals - self.signal) ** 2
        self.signal_variance = float(self.weight @ (self.scale * variances + between))

    def widen(self, variance: float) -> None:
        """The level may have moved, by this variance."""
        self.excess += variance / self.scale

    def inflate(self, rate: float) -> None:
        """Learn from a surprise that was passed over only that it was one."""
        self.scale *= 1 + rate * (SCALE_CLIP - 1)

    def restart_lost(self) -> None:
        lost = self.scale > LOST * self.variance
        self.state[:, lost], self.scale[lost], self.excess[lost] = 0, self.variance, 1

    def adopt(self, table: Floats, coefficients: Floats, changes: Floats, level: float) -> None:
        """Replace the learned member, and run it through the latest changes, one a step.
        `level` is its mean, relative to the reading before them."""
        self.learned, self.coefficients = table.copy(), coefficients.copy()
        move, gain = self._learned_move(), GainTable.unpacked(table).gain[:, 0]
        state, errors = level * np.eye(STATES)[LEVEL], []
        for change in changes:
            state = move @ state
            errors.append(change - LEARNED_READOUT @ state)
            state += gain * errors[-1]
            state[LEVEL] -= change
        self.state[:, LEARNED], self.excess[LEARNED] = state, 0
        settled = np.square(errors[len(errors) // 4 :]).mean()
        self.scale[LEARNED] = max(settled, self.variance / LOST)
        self.likelihood[LEARNED] = max(self.likelihood[LEARNED], PROBATION)

    def lagged(self, origin: float) -> Lagged:
        """The best member's estimate now. `origin` is the last reading that was used."""
        table, i, lagged = self.table(), self.best, Lagged()
        lagged.member = i
        lagged.mean = origin + self._read(self.state)[i] - self.state[NOISE, i]
        if self.elapsed:  # between readings, all of the error is taken to be the level's
            variance = lagged.cross[LEVEL] = table.growth[0, i] + self._excess_now()[i]
        else:
            variance = table.growth[0, i] - (1 - table.gain[NOISE, i]) ** 2 + self.excess[i]
            lagged.cross[:] = table.cross[:, i]
            lagged.cross[LEVEL] += self.excess[i]
            lagged.cross[NOISE] -= self.excess[i]
        lagged.variance = max(variance, 0) * self.scale[i]
        return lagged

    def revise(self, lagged: Lagged, change: float, extra: float) -> float:
        """The fixed-point smoother, between `predict` and `correct`. With c the cross covariance:

            c = F c,   mean += Hc e / (1 + a + b),   variance −= S (Hc)² / (1 + a + b),   c −= K Hc

        Returns the most that later readings can still take from the variance, in units of S.
        """
        i, excess = lagged.member, self._excess_now()
        width = self._width(excess, extra)
        cross = self._moves(0, self.elapsed)[i] @ lagged.cross
        seen = (LEARNED_READOUT if i == LEARNED else READOUT) @ cross
        lagged.mean += seen * (change - self._read(self.state)[i]) / width[i]
        lagged.variance = max(lagged.variance - self.scale[i] * seen**2 / width[i], 0)
        lagged.cross = cross - self._gains(excess, width)[:, i] * seen
        return float(lagged.cross @ lagged.cross)

    def _steps(self, seconds: float) -> tuple[float, int]:
        """As a real number, and as a whole one, which any time at all makes at least 1."""
        steps = 1.0 if abs(seconds / self.period - 1) < JITTER else seconds / self.period
        return steps, int(min(max(steps + 0.5, steps > 0), LONGEST_MEMORY))

    def _moves(self, start: float, stop: float) -> Floats:
        """Each member's F between two times since the last reading. Cycles keep to the clock."""
        (before, whole_before), (after, whole_after) = self._steps(start), self._steps(stop)
        steps, whole, table = after - before, whole_after - whole_before, self.table()
        daily, half_daily, tidal = (
            CYCLE_DAMPING**steps * rotation(math.tau * (stop - start) / seconds)
            for seconds in (DAY, DAY / 2, TIDE)
        )
        moves = np.zeros((MEMBERS, STATES, STATES))
        moves[:, LEVEL, LEVEL] = 1
        moves[:, SLOPE, SLOPE] = table.damping**steps
        moves[:, LEVEL, SLOPE] = (1 - table.damping**steps) / (1 - table.damping)
        moves[:, NOISE, NOISE] = table.correlation**whole
        moves[:, DAILY:SECOND, DAILY:SECOND] = daily
        moves[:, SECOND:SLOPE, SECOND:SLOPE] = np.where(
            table.tidal[:, None, None], tidal, half_daily
        )
        moves[LEARNED] = np.linalg.matrix_power(self._learned_move(), whole)
        return moves

    def _learned_move(self) -> Floats:
        return learned_move(self.coefficients, self.table().correlation[LEARNED])

    def _read(self, states: Floats) -> Floats:
        return np.append(READOUT @ states[:, :LEARNED], LEARNED_READOUT @ states[:, LEARNED])

    def _excess_now(self) -> Floats:
        """With what a gap has added: the table's growth, joined by straight lines."""
        steps, growth = max(self._steps(self.elapsed)[0], 1), self.table().growth
        rung = min(int(math.log2(steps)), DOUBLINGS - 2)
        grown = growth[rung] + (steps / 2**rung - 1) * (growth[rung + 1] - growth[rung])
        return np.asarray(self.excess + (grown - growth[0]))

    def _width(self, excess: Floats, extra: float) -> Floats:
        """1 + a + b. A reading more precise than usual can shed only noise that is white."""
        table = self.table()
        white = np.where(table.correlation == 0, table.noise, 0)
        return np.asarray(1 + excess + np.maximum(extra / self.scale, -MOST_PRECISE * white))

    def _gains(self, excess: Floats, width: Floats) -> Floats:
        return np.asarray((self.table().gain + np.outer(np.eye(STATES)[LEVEL], excess)) / width)
