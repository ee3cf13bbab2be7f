"""`estimate.bank`, compiled. Loops run across the members, so that the compiler vectorises them."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport M_PI, cos, exp, fabs, frexp, ldexp, log, pow, sin

from streamkf.filters.adaptive.kernels.shared cimport inlined, power, vector_log, view, wide

from streamkf.filters.adaptive.estimate import bank as plain
from streamkf.filters.adaptive.estimate import candidates

cnp.import_array()

cdef enum:  # states
    LEVEL = 0
    DAILY = 1
    SECOND = 3
    SLOPE = 5
    NOISE = 6

cdef enum:  # rows of a packed table
    GAIN = 0
    CROSS = STATES
    GROWTH = 2 * STATES
    NOISE_VARIANCE = GROWTH + DOUBLINGS
    CORRELATION = NOISE_VARIANCE + 1
    DAMPING = NOISE_VARIANCE + 2
    TIDAL = NOISE_VARIANCE + 3
    DOUBT = NOISE_VARIANCE + 4

cdef enum:
    TAILS = 20

assert (plain.MEMBERS, plain.TAILS, candidates.DOUBLINGS) == (MEMBERS, TAILS, DOUBLINGS)
cdef double[3] CYCLES = [candidates.DAY, candidates.DAY / 2, candidates.TIDE]
cdef double CYCLE_DAMPING = candidates.CYCLE_DAMPING
cdef double JITTER = plain.JITTER, LONGEST_MEMORY = plain.LONGEST_MEMORY
cdef double FORGETTING = plain.FORGETTING, TEMPER = plain.TEMPER, WORST_MISS = plain.WORST_MISS
cdef double SCALE_CLIP = plain.SCALE_CLIP, NEGLIGIBLE = plain.NEGLIGIBLE, LOST = plain.LOST
cdef double PROBATION = plain.PROBATION, STATED_NOISE = plain.STATED_NOISE
cdef double MOST_PRECISE = plain.MOST_PRECISE, SLIGHT_NOISE = plain.SLIGHT_NOISE


cdef struct Correction:  # what a reading makes of each member
    double error[MEMBERS]
    double excess[MEMBERS]
    double width[MEMBERS]
    double signal[MEMBERS]
    double variance[MEMBERS]
    double density[MEMBERS]  # S (1 + e² / νS)^(ν + 1): one logarithm then serves for both
    double growth[MEMBERS]  # of the scale


cdef inline Column column_of(Bank bank, int member) noexcept:
    cdef Column column
    column.at, column.stride = bank._fixed + member, LEARNED
    if member == LEARNED:
        column.at, column.stride = bank._learned, 1
    return column


cdef inline double row(Column column, int index) noexcept:
    return column.at[index * column.stride]


cdef inline int whole_steps(double steps) noexcept:
    return <int> min(max(steps + 0.5, <double> (steps > 0)), LONGEST_MEMORY)


cdef inline double width_of(Column column, double excess, double extra) noexcept:
    cdef double white = row(column, NOISE_VARIANCE) if row(column, CORRELATION) == 0 else 0
    return 1 + excess + max(extra, -MOST_PRECISE * white)


cdef inline void turn(double* a, double* b, double cosine, double sine) noexcept:
    a[0], b[0] = cosine * a[0] + sine * b[0], cosine * b[0] - sine * a[0]


cdef inline inlined move_fixed(double* x, int stride, Column first, int count, Move move) noexcept:
    """x = F x, for so many fixed members side by side."""
    cdef int i
    cdef double left = 0, damping = 0, tidal
    cdef const double* dampings = first.at + DAMPING * first.stride
    cdef const double* correlations = first.at + CORRELATION * first.stride
    for i in range(count):
        turn(x + DAILY * stride + i, x + (DAILY + 1) * stride + i, move.cosine[0], move.sine[0])
    for i in range(count):
        tidal = first.at[TIDAL * first.stride + i]
        turn(
            x + SECOND * stride + i,
            x + (SECOND + 1) * stride + i,
            move.cosine[1] + tidal * (move.cosine[2] - move.cosine[1]),
            move.sine[1] + tidal * (move.sine[2] - move.sine[1]),
        )
    if move.steps == 1 and move.whole == 1:
        for i in range(count):
            x[LEVEL * stride + i] += x[SLOPE * stride + i]
            x[SLOPE * stride + i] *= dampings[i]
            x[NOISE * stride + i] *= correlations[i]
        return
    for i in range(count):
        x[NOISE * stride + i] *= power(correlations[i], move.whole)
        if dampings[i]:
            if dampings[i] != damping:
                damping, left = dampings[i], pow(dampings[i], move.steps)
            x[LEVEL * stride + i] += x[SLOPE * stride + i] * (1 - left) / (1 - damping)
            x[SLOPE * stride + i] *= left


cdef inline inlined correct_some(
    Bank bank, Correction* c, Column table, int first, int count, double change, double rate
) noexcept:
    """For the members that share a table."""
    cdef int i, j, m
    cdef double k, inverse, left, miss, t, t4
    cdef double share[MEMBERS]
    cdef double clip = SCALE_CLIP, worst = WORST_MISS, per_variance = 1 / bank.variance
    for i in range(count):
        m = first + i
        k, inverse = 1 - table.at[(GAIN + NOISE) * table.stride + i], 1 / c.width[m]
        share[i] = c.error[m] * inverse
        c.signal[m] = (k + c.excess[m]) * share[i] - c.error[m] - bank._state[NOISE][m]
        left = c.excess[m] - (k + c.excess[m]) * (k + c.excess[m]) * inverse
        bank._excess[m] = left + k * k
        c.variance[m] = table.at[GROWTH * table.stride + i] + left
    for i in range(count):
        m = first + i
        bank._state[LEVEL][m] += c.excess[m] * share[i] - change
        bank._excess[m] = max(bank._excess[m], 0.0)
        miss = c.error[m] * share[i] / bank._scale[m]
        c.growth[m] = 1 + rate * (min(miss, clip) - 1)
        t = 1 + min(miss, worst) * (1.0 / TAILS)
        t4 = (t * t) * (t * t)
        c.density[m] = bank._scale[m] * per_variance * c.width[m] * (t4 * t4) * (t4 * t4) * t4 * t
    for j in range(STATES):
        for i in range(count):
            bank._state[j][first + i] += table.at[(GAIN + j) * table.stride + i] * share[i]


cdef wide move_all_fixed(Bank bank, const Move* move) noexcept:
    move_fixed(&bank._state[0][0], MEMBERS, column_of(bank, 0), LEARNED, move[0])


cdef wide correct_all_fixed(Bank bank, Correction* c, double change, double rate) noexcept:
    correct_some(bank, c, column_of(bank, 0), 0, LEARNED, change, rate)


cdef wide find_errors(Bank bank, Correction* c, double change, double least) noexcept:
    cdef int i
    for i in range(MEMBERS):
        bank._scale[i] = max(bank._scale[i], least)
        c.excess[i], c.width[i] = bank._excess[i], 1 + bank._excess[i]
    for i in range(LEARNED):
        c.error[i] = change - bank._read(i)
    c.error[LEARNED] = change - bank._read(LEARNED)


cdef wide update_likelihoods(Bank bank, const Correction* c, double noise) noexcept:
    """And then the scales."""
    cdef int i
    cdef double own
    cdef double costs[MEMBERS]
    cdef Column fixed = column_of(bank, 0)
    for i in range(MEMBERS):
        costs[i] = TEMPER * vector_log(c.density[i])
    for i in range(LEARNED):
        costs[i] += fixed.at[DOUBT * fixed.stride + i]
    costs[LEARNED] += bank._learned[DOUBT]
    for i in range(MEMBERS if noise > 0 else 0):
        own = row(column_of(bank, i), NOISE_VARIANCE) + SLIGHT_NOISE
        costs[i] += STATED_NOISE * fabs(log(own / (noise / bank._scale[i] + SLIGHT_NOISE)))
    for i in range(MEMBERS):
        bank._likelihood[i] = FORGETTING * bank._likelihood[i] - costs[i]
        bank._scale[i] *= c.growth[i]


cdef inline void find_weighed(Bank bank, Weighed* found) noexcept:
    """With no branch, which would often be mispredicted."""
    cdef int i, count = 0
    for i in range(MEMBERS):
        found.members[count] = i
        count += bank._weight[i] != 0
    found.count = count


@cython.final
cdef class Lagged:
    @property
    def cross(self):
        return view(self, self._cross, STATES)


@cython.final
cdef class Bank:
    def __cinit__(self, double period, double variance):
        cdef int i
        for i in range(MEMBERS):
            self._scale[i], self._excess[i] = variance, 1
        self._weight[0] = self.gain = 1
        self.signal_variance = self.variance = variance
        self.set_period(period)
        for i in range(TABLE_ROWS):
            self._learned[i] = row(column_of(self, 0), i)

    def set_period(self, double period):
        cdef const double[:, ::1] table = candidates.fixed_table(candidates.table_period(period))
        self.period, self._fixed_owner, self._fixed = period, table.base, &table[0, 0]
        self._move.start = -1

    def table(self):
        return candidates.GainTable.unpacked(np.hstack([self._fixed_owner, self.learned]))

    @property
    def state(self):
        return view(self, &self._state[0][0], STATES * MEMBERS).reshape(STATES, MEMBERS)

    @property
    def scale(self):
        return view(self, self._scale, MEMBERS)

    @property
    def excess(self):
        return view(self, self._excess, MEMBERS)

    @property
    def likelihood(self):
        return view(self, self._likelihood, MEMBERS)

    @property
    def weight(self):
        return view(self, self._weight, MEMBERS)

    @property
    def learned(self):
        return view(self, self._learned, TABLE_ROWS).reshape(TABLE_ROWS, 1)

    @property
    def coefficients(self):
        return view(self, self._coefficients, ORDER)

    cpdef void predict(self, double seconds) noexcept:
        cdef int i, at
        cdef double reading, excess, mean = 0, variance = 0
        cdef double signals[MEMBERS]
        cdef double variances[MEMBERS]
        cdef Weighed weighed
        cdef Move* move = self._move_between(self.elapsed, self.elapsed + seconds)
        move_all_fixed(self, move)
        self._move_learned(&self._state[0][LEARNED], MEMBERS, move.whole)
        self.elapsed += seconds
        find_weighed(self, &weighed)
        signals[self.best] = 0
        for at in range(weighed.count):
            i = weighed.members[at]
            reading, excess = self._read(i), self._excess_now(i)
            mean += self._weight[i] * reading
            variance += self._weight[i] * self._scale[i] * (1 + excess)
            signals[i] = reading - self._state[NOISE][i]
            variances[i] = row(column_of(self, i), GROWTH) + excess
        self.reading, self.variance = mean, variance
        self._average(&weighed, signals, variances)

    cpdef void correct(
        self, double change, double extra, double rate, double least, double noise
    ) noexcept:
        cdef int i, at
        cdef double gain = 0, correlation = 0
        cdef Correction c
        cdef Weighed weighed
        find_errors(self, &c, change, least)
        if extra or self._steps(self.elapsed) > 1:
            for i in range(MEMBERS):
                c.excess[i] = self._excess_now(i)
                c.width[i] = width_of(column_of(self, i), c.excess[i], extra / self._scale[i])
        correct_all_fixed(self, &c, change, rate)
        correct_some(self, &c, column_of(self, LEARNED), LEARNED, 1, change, rate)
        update_likelihoods(self, &c, noise)
        self._weigh(&weighed)
        for at in range(weighed.count):
            i = weighed.members[at]
            gain += self._weight[i] * (1 - row(column_of(self, i), GAIN + NOISE))
            correlation += self._weight[i] * row(column_of(self, i), CORRELATION)
        self.elapsed, self.gain, self.correlation = 0, gain, correlation
        self._average(&weighed, c.signal, c.variance)

    cdef void _weigh(self, Weighed* weighed) noexcept:
        cdef int i, at, best = self.best
        cdef double top = -1e300, total = 0
        for i in range(MEMBERS):
            best = i if self._likelihood[i] > top else best
            top = max(top, self._likelihood[i])
        self.best = best
        for i in range(MEMBERS):
            self._likelihood[i] -= top
            self._weight[i] = self._likelihood[i] > NEGLIGIBLE
        find_weighed(self, weighed)
        for at in range(weighed.count):
            i = weighed.members[at]
            self._weight[i] = exp(self._likelihood[i])
            total += self._weight[i]
        total = 1 / total
        for i in range(MEMBERS):
            self._weight[i] *= total

    cdef void _average(
        self, const Weighed* weighed, const double* signals, const double* variances
    ) noexcept:
        cdef int i, at
        cdef double apart, mean = 0, square = 0, origin = signals[self.best]
        for at in range(weighed.count):
            i = weighed.members[at]
            apart = signals[i] - origin
            mean += self._weight[i] * apart
            square += self._weight[i] * (self._scale[i] * max(variances[i], 0.0) + apart * apart)
        self.signal, self.signal_variance = origin + mean, max(square - mean * mean, 0.0)

    cpdef void widen(self, double variance) noexcept:
        cdef int i
        for i in range(MEMBERS):
            self._excess[i] += variance / self._scale[i]

    cpdef void inflate(self, double rate) noexcept:
        cdef int i
        for i in range(MEMBERS):
            self._scale[i] *= 1 + rate * (SCALE_CLIP - 1)

    cpdef void restart_lost(self) noexcept:
        cdef int i, j
        for i in range(MEMBERS):
            if self._scale[i] > LOST * self.variance:
                self._scale[i], self._excess[i] = self.variance, 1
                for j in range(STATES):
                    self._state[j][i] = 0

    def adopt(self, table, coefficients, const double[::1] changes, double level):
        cdef Py_ssize_t t, count = changes.shape[0]
        cdef int j
        cdef double error, squares = 0
        self.learned[:], self.coefficients[:] = table, coefficients
        for j in range(STATES):
            self._state[j][LEARNED] = level if j == LEVEL else 0
        for t in range(count):
            self._move_learned(&self._state[0][LEARNED], MEMBERS, 1)
            error = changes[t] - self._read(LEARNED)
            squares += error * error if t >= count // 4 else 0
            for j in range(STATES):
                self._state[j][LEARNED] += self._learned[GAIN + j] * error
            self._state[LEVEL][LEARNED] -= changes[t]
        self._excess[LEARNED] = 0
        self._scale[LEARNED] = max(squares / (count - count // 4), self.variance / LOST)
        self._likelihood[LEARNED] = max(self._likelihood[LEARNED], PROBATION)

    cpdef Lagged lagged(self, double origin):
        cdef int j, i = self.best
        cdef Column column = column_of(self, i)
        cdef Lagged lagged = Lagged.__new__(Lagged)
        cdef double variance = row(column, GROWTH) + self._excess_now(i)
        lagged.member, lagged.mean = i, origin + self._read(i) - self._state[NOISE][i]
        if self.elapsed:
            lagged._cross[LEVEL] = variance
        else:
            variance -= (1 - row(column, GAIN + NOISE)) ** 2
            for j in range(STATES):
                lagged._cross[j] = row(column, CROSS + j)
            lagged._cross[LEVEL] += self._excess[i]
            lagged._cross[NOISE] -= self._excess[i]
        lagged.variance = max(variance, 0.0) * self._scale[i]
        return lagged

    cpdef double revise(self, Lagged lagged, double change, double extra) noexcept:
        cdef int j, i = lagged.member
        cdef Column column = column_of(self, i)
        cdef double* cross = lagged._cross
        cdef double seen, left = 0, excess = self._excess_now(i)
        cdef double width = width_of(column, excess, extra / self._scale[i])
        cdef Move* move = self._move_between(0, self.elapsed)
        if i == LEARNED:
            self._move_learned(cross, 1, move.whole)
        else:
            move_fixed(cross, 1, column, 1, move[0])
        seen = cross[LEVEL] + cross[DAILY] + (0 if i == LEARNED else cross[SECOND]) + cross[NOISE]
        lagged.mean += seen * (change - self._read(i)) / width
        lagged.variance = max(lagged.variance - self._scale[i] * seen * seen / width, 0.0)
        for j in range(STATES):
            cross[j] -= (row(column, GAIN + j) + (excess if j == LEVEL else 0)) * seen / width
            left += cross[j] * cross[j]
        return left

    cdef inline double _steps(self, double seconds) noexcept:
        return 1 if fabs(seconds / self.period - 1) < JITTER else seconds / self.period

    cdef inline double _read(self, int i) noexcept:
        cdef double second = 0 if i == LEARNED else self._state[SECOND][i]
        return self._state[LEVEL][i] + self._state[DAILY][i] + second + self._state[NOISE][i]

    cdef inline double _excess_now(self, int member) noexcept:
        if self.elapsed < (1 + JITTER) * self.period:
            return self._excess[member]
        cdef Column column = column_of(self, member)
        cdef double steps = self.elapsed / self.period
        cdef int rung
        frexp(steps, &rung)
        rung = min(rung - 1, DOUBLINGS - 2)
        cdef double below = row(column, GROWTH + rung), above = row(column, GROWTH + rung + 1)
        cdef double grown = below + (ldexp(steps, -rung) - 1) * (above - below)
        return self._excess[member] + (grown - row(column, GROWTH))

    cdef Move* _move_between(self, double start, double stop) noexcept:
        """Kept, since most gaps are like the last."""
        cdef Move* move = &self._move
        cdef int j
        cdef double damping, angle
        if start != move.start or stop != move.stop:
            move.start, move.stop = start, stop
            move.steps = self._steps(stop) - self._steps(start)
            move.whole = whole_steps(self._steps(stop)) - whole_steps(self._steps(start))
            damping = pow(CYCLE_DAMPING, move.steps)
            for j in range(3):
                angle = 2 * M_PI * (stop - start) / CYCLES[j]
                move.cosine[j], move.sine[j] = damping * cos(angle), damping * sin(angle)
        return move

    cdef void _move_learned(self, double* x, int stride, int steps) noexcept:
        cdef int j, _
        cdef double newest
        for _ in range(steps):
            newest = 0
            for j in range(ORDER, 0, -1):
                newest += self._coefficients[j - 1] * x[j * stride]
                x[j * stride] = x[(j - 1) * stride]
            x[stride] = newest
            x[NOISE * stride] *= self._learned[CORRELATION]
