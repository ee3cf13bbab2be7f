"""One filter's state, and the step that every model, method and caller goes through.

A step is proposed in scratch space and committed only if it is sound, so a failure, an outlier or
an exception leaves the state as it was.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, NAN, fabs, floor, isnan, log, remainder
from libc.string cimport memcpy

from streamkf.filters cimport forms
from streamkf.filters.cancellation cimport cancels, retake
from streamkf.filters.cruise cimport cruise
from streamkf.filters.mismatch cimport charts_size, watch
from streamkf.filters.stage cimport Passage, numbers
from streamkf.filters.vector cimport apply, correct, padded
from streamkf.filters.work cimport Detail, Form, Role, Status

cnp.import_array()

cdef enum:
    PROBATION = 3
    DOUBT = PROBATION + 1  # a run of outliers may have ended only because the gate grew wide
    GROWTH_INTERVAL = 32
    CALM = 10  # readings without a surprise, before the next is reported
    REPEATS = 8  # of an unusual gap or scale, before its steady state is worth finding

cdef double LARGEST = 1e150  # its square would overflow: a sentinel, not a reading
cdef double NO_DIGIT_LEFT = 1e24  # a NIS so high that the way back to the reading rounds it off
cdef double CLEAR = 0.25  # of the alarm level


cdef class Guard:
    def __init__(self, gates, patience, watching):
        self.gate_array = np.array(gates, dtype=np.float64)
        self.gates = numbers(self.gate_array)
        self.patience, self.watching, self.exacting = patience, watching, True
        self.alarm_level = 14 + log(len(gates))
        # Ten stds on one channel, beyond what the others add by chance.
        self.surprise = 100 + 2 * (len(gates) - 2) if watching else INFINITY


cdef class Riders:
    """Functions of past states that ride along through each step, and so are smoothed."""

    def __init__(self, levels):
        self.level_array = np.array(levels, dtype=np.float64, order="C")
        self.levels = numbers(self.level_array)

    cdef void board(self, Work* w) noexcept nogil:
        pass

    cdef void alight(self, Work* w) noexcept nogil:
        pass


@cython.final
cdef class Core:
    def __init__(self, Bench plan not None, Guard guard not None, Riders riders=None, seeking=True):
        if self.mean != NULL:
            raise RuntimeError("a filter is set up only once")
        self.plan, self.guard, self.riders = plan, guard, riders
        self.seeking = seeking and riders is None
        self.mean = <double*> PyMem_Calloc(self.block_bytes(), 1)
        if plan.keeps_history:
            self.history = <double*> PyMem_Calloc(HISTORY * self.history_width(), sizeof(double))
        if self.mean == NULL or (plan.keeps_history and self.history == NULL):
            raise MemoryError
        self.factor = self.mean + plan.n + plan.m + 1
        self.charts = self.factor + plan.n * (plan.n + 1) // 2
        self.waits = <char*> (self.charts + charts_size(plan.k))
        self.mean[plan.n + plan.m] = 1
        self.now.scale, self.grid.time = 1, NAN
        self.restart(False)

    def __dealloc__(self):
        PyMem_Free(self.mean)
        PyMem_Free(self.history)

    cdef int block_bytes(self) noexcept:
        cdef int n = self.plan.n, k = self.plan.k
        return (n + self.plan.m + 1 + n * (n + 1) // 2 + charts_size(k)) * sizeof(double) + k

    cdef int history_width(self) noexcept nogil:
        return self.plan.k + self.plan.m + 3

    cdef int step(
        self, Work* w, const double* reading, const double* inputs, double gap, double scale
    ) except -1 nogil:
        cdef int i, trouble, tries = 0
        cdef bint recovering = False
        cdef long long phase = self.now.phase
        for i in range(w.k):
            w.reading[i] = reading[i] if fabs(reading[i]) < LARGEST else NAN
        for i in range(w.m):
            w.inputs[i] = self.mean[w.n + i]
            if inputs != NULL and fabs(inputs[i]) < LARGEST:
                w.inputs[i] = inputs[i]
        if self.now.count == 0:
            gap = 0
        while True:
            trouble = self.attempt(w, gap, scale, recovering)
            if trouble == Trouble.NONE:
                break
            self.recover(trouble, tries)
            recovering |= trouble != Trouble.INCOMPLETE
            tries += 1
        if self.history != NULL:
            self.remember(w, gap, scale, phase)
        self.now.count += 1
        return 0

    cdef int attempt(self, Work* w, double gap, double scale, bint recovering) except -1 nogil:
        cdef int j, trouble, left, present = 0, anchored = 0
        cdef Entry entry = self.now.entry
        cdef Progress* now = &self.now
        cdef double nis, peak = -1
        for j in range(w.k):
            w.roles[j] = Role.ABSENT if isnan(w.reading[j]) else Role.USED
            present += w.roles[j]
            if now.waiting and w.roles[j] and self.waits[j] != Wait.NOTHING:
                w.roles[j] = Role.ANCHORED
                anchored += 1
        cdef bint complete = present == w.k and not anchored
        cdef bint repeated = gap == now.gap and scale == now.scale and entry == Entry.MOVE
        if self.plan.windowed and self.guard.watching:
            if not complete or scale != 1 or (gap != 1 and entry == Entry.MOVE):
                return Trouble.INCOMPLETE
        if now.steady and complete and repeated:
            w.outcome = self.limits.outcomes
        else:
            w.outcome = w.fresh_outcome
            if complete and repeated and now.streak % GROWTH_INTERVAL == GROWTH_INTERVAL - 1:
                if self.guard.watching and self.is_growing():
                    return Trouble.GROWING
        trouble = self.propose(w, gap, scale, entry)
        if trouble:
            return trouble

        nis = w.nis if present else NAN
        cdef bint gated = w.nis > self.guard.gates[w.freedom]
        if gated and self.plan.windowed:
            return Trouble.INCOMPLETE
        if self.guard.watching:
            peak = watch(
                self.charts, w.errors, w.outcome + w.at_precisions, w.k, self.guard.alarm_level,
                self.guard.exacting,
            )
        w.status = Status.OK if present == w.k else Status.PARTIAL if present else Status.MISSING
        if gated:
            # A gate that keeps refusing is wrong itself: the level has really moved.
            complete = False
            w.status = Status.OUTLIER
            if now.probation or now.strikes >= self.guard.patience:
                w.status = Status.RESET
                if now.probation in (0, DOUBT):
                    self.report_surprise(w, True)
                if entry == Entry.MOVE:
                    entry = Entry.WIDEN if nis < NO_DIGIT_LEFT else Entry.START
            for j in range(w.k):
                if w.roles[j] != Role.ABSENT:
                    w.roles[j] = Role.ANCHORED if w.status == Status.RESET else Role.ABSENT
            w.outcome = w.fresh_outcome
            trouble = self.propose(w, gap, scale, entry)
        trouble = trouble or self.conclude(w)
        if trouble:
            return trouble

        w.nis = nis
        if w.status == Status.RESET:
            now.strikes, now.probation = 0, PROBATION
        elif gated:
            now.strikes += 1
        elif present:
            left = 0 if now.probation == DOUBT else max(now.probation - 1, 0)
            now.strikes, now.probation = 0, DOUBT if now.strikes > 1 else left
        if nis > self.guard.surprise and not gated:
            if now.count >= self.calm_from:
                self.report_surprise(w, False)
            self.calm_from = now.count + 1 + CALM
        if recovering:
            w.status = Status.RESET
        now.streak = (now.streak + 1 if repeated else 1) if complete and entry == Entry.MOVE else 0
        now.gap, now.scale = gap, scale
        self.commit(w)
        if w.outcome == w.fresh_outcome:
            self.settle(w)
        self.heed(w, peak)
        return Trouble.NONE

    cdef int heed(self, Work* w, double peak) except -1 nogil:
        cdef double level = self.guard.alarm_level
        if 0 <= peak < CLEAR * level if self.now.alarmed else peak > level:
            self.now.alarmed = not self.now.alarmed
            self.report_mismatch(w)
        return 0

    cdef Py_ssize_t coast(
        self, Work* w, Cruise* c, Py_ssize_t row, Py_ssize_t stop
    ) except -1 nogil:
        """Repeat the step just taken, if it was a settled one, for as many rows as are plain."""
        cdef Progress* now = &self.now
        if w.outcome == w.fresh_outcome or self.limits.count > 1 or now.probation or w.m:
            return row
        if self.plan.has_angles or self.history != NULL or now.scale != 1:
            return row
        c.advance, c.readout = &self.stage.advance.banded, &self.stage.readout.banded
        c.gains, c.precisions = w.outcome, w.outcome + w.at_precisions
        c.n, c.k, c.e, c.span, c.gap = w.n, w.k, w.e, w.span, now.gap
        c.largest, c.gate = LARGEST, min(self.guard.gates[w.freedom], self.guard.surprise, 1e300)
        c.watching, c.exacting = self.guard.watching, self.guard.exacting
        c.alarm_level, c.peak = self.guard.alarm_level, -1
        c.least_peak = CLEAR * c.alarm_level if now.alarmed else 0
        c.highest_peak = INFINITY if now.alarmed else c.alarm_level
        c.mean, c.joint, c.errors, c.both = w.joint, w.scratch, w.errors, w.means
        c.charts = self.charts
        cdef Py_ssize_t taken = cruise(c, row, stop) - row
        memcpy(self.mean, c.mean, w.n * sizeof(double))
        now.streak += taken
        now.count += taken - 1  # an event counts the readings before its own
        self.heed(w, c.peak)
        now.count += 1
        return row + taken

    cdef int propose(self, Work* w, double gap, double scale, Entry entry) except -1 nogil:
        """Leave the updated state in `joint`."""
        cdef int j, trouble, n = w.n
        cdef double error
        cdef Passage* known = &self.stage.passage if self.stage is not None else NULL
        if known == NULL or not (
            known.phase == self.now.phase and known.gap == gap and known.entry == entry
            and known.scale == scale and known.scale_before == self.now.scale
        ):
            self.locate(gap, scale, entry)
        if w.outcome == w.fresh_outcome:
            trouble = self.propose_gains(w)
            if trouble:
                return trouble
        else:
            w.outcome += (self.stage.arrival - self.limits.first) * w.outcome_size

        apply(&self.stage.advance.banded, self.mean, w.joint)
        for j in range(w.k):
            error = w.joint[n + j] - w.reading[j]
            if self.plan.has_angles and self.plan.angles[j]:
                error = remainder(error, 360)
            w.innovation[j] = -error
            if self.now.waiting and self.waits[j] == Wait.FIRST_LEVEL and not isnan(error):
                w.innovation[j] = 0
            w.errors[j] = 0 if w.roles[j] == Role.ABSENT else error
        cdef const double* precisions = w.outcome + w.at_precisions
        if w.outcome == w.fresh_outcome and cancels(w, self.plan, self.stage):
            trouble = self.propose_in_decimals(w)
            if trouble:
                return trouble
        else:
            w.nis = correct(
                w.joint - w.lead, w.errors, w.outcome, precisions, w.span, w.lead + n, w.k
            )
        w.freedom = 0
        for j in range(w.k):
            w.freedom += precisions[j] > 0
        if isnan(w.nis):
            return Trouble.BROKEN
        w.nis = min(w.nis, 1e300)
        return Trouble.NONE

    cdef int propose_in_decimals(self, Work* w) except -1 nogil:
        if self.plan.form == Form.STANDARD:  # its covariance has lost the digits already
            return Trouble.CANCELLED
        forms.unpack(w, self.plan.form, self.factor)
        if self.riders is not None:
            self.riders.board(w)
        return Trouble.NONE if retake(w, self.plan, self.stage, self.mean) else Trouble.CANCELLED

    cdef int propose_gains(self, Work* w) except -1 nogil:
        cdef int j
        forms.unpack(w, self.plan.form, self.factor)
        forms.join(w, self.plan.form, self.stage)
        if self.riders is not None:
            self.riders.board(w)
        for j in range(w.k):
            if w.roles[j] == Role.ANCHORED:
                self.anchor(w, j)
        if forms.condition(w, self.plan, self.stage) and forms.close(w, self.plan.form):
            return Trouble.NONE
        return Trouble.BROKEN

    cdef int conclude(self, Work* w) noexcept nogil:
        """Work out what is published, and see that it is fit to be."""
        cdef int i, j, e = w.e
        cdef double total = 0, variance
        for i in range(w.m):
            w.joint[w.n + i] = w.inputs[i]
        w.joint[w.n + w.m] = 1
        if w.detail == Detail.NO_SPREAD:
            return Trouble.NONE
        apply(&self.stage.readout.banded, w.joint, w.means)
        for i in range(2 * e):
            total += w.means[i]
        if w.outcome == w.fresh_outcome:
            forms.read_out(w, self.plan.form, self.stage)
            for j in range(2):
                for i in range(e):
                    variance = w.outcome[w.at_spreads + (j * e + i) * e + i]
                    total += variance
                    if self.plan.windowed and self.guard.watching:
                        if variance > self.plan.ceilings[i]:
                            return Trouble.ABOVE_CEILING
        return Trouble.NONE if fabs(total) < INFINITY else Trouble.BROKEN

    cdef void commit(self, Work* w) noexcept nogil:
        cdef int i, j, follower, n = w.n, e = w.e
        cdef double turns
        cdef const double* readout
        for i in range(n + w.m):
            self.mean[i] = w.joint[i]
        if w.outcome == w.fresh_outcome or self.limits.count > 1:
            memcpy(self.factor, w.outcome + w.at_factor, w.factor_size * sizeof(double))
        self.now.phase, self.now.entry = self.stage.arrival, Entry.MOVE
        if self.riders is not None:
            self.riders.alight(w)
        if self.plan.has_angles:
            for j in range(w.k):
                if self.plan.angles[j]:
                    # Keep the state within half a turn of the model's mean.
                    follower, turns = <int> self.plan.followers[j], 0
                    readout = self.stage.readout.rows + follower * padded(n + w.m + 1)
                    for i in range(n):
                        turns += readout[i] * self.mean[i] / 360
                    for i in range(n):
                        self.mean[i] -= 360 * floor(turns + 0.5) * self.plan.levels[j * n + i]
                    w.means[follower] = on_circle(w.means[follower])
                    w.means[e + follower] = on_circle(w.means[e + follower])
        if self.now.waiting:
            self.now.waiting = False
            for j in range(w.k):
                if w.roles[j] == Role.ANCHORED:
                    self.waits[j] = Wait.NOTHING
                self.now.waiting |= self.waits[j] != Wait.NOTHING
                if self.waits[j] == Wait.FIRST_LEVEL:
                    follower = <int> self.plan.followers[j]
                    for i in range(2):
                        w.means[i * e + follower] = NAN
                        w.outcome[w.at_spreads + (i * e + follower) * e + follower] = NAN

    cdef int settle(self, Work* w) except -1 nogil:
        """Move to the precomputed gain if this step came out as it would have."""
        cdef int i, j, n = w.n
        cdef Progress* now = &self.now
        now.steady = False
        if not self.seeking or now.streak < 1:
            return 0
        if now.streak < REPEATS and (now.gap != self.plan.nominal_gap or now.scale != 1):
            return 0
        if self.limits is None or self.limits.gap != now.gap or self.limits.scale != now.scale:
            self.find_limits()
        cdef long long index = now.phase - self.limits.first
        if not 0 <= index < self.limits.count:
            return 0
        cdef const double* settled = self.limits.outcomes + index * w.outcome_size
        for j in range(w.at_precisions, w.at_log_det):
            if fabs(w.outcome[j] - settled[j]) > self.limits.tolerance * settled[j]:
                return 0
        cdef const double* limit = self.limits.covariances + index * n * n
        cdef const double* slack = self.limits.slacks + index * n * n
        for i in range(n):
            for j in range(i, n):
                if fabs(forms.state_covariance(w, self.plan.form, i, j) - limit[j]) > slack[j]:
                    return 0
            limit += n
            slack += n
        memcpy(self.factor, settled + w.at_factor, w.factor_size * sizeof(double))
        now.steady = True
        return 0

    cdef void remember(self, Work* w, double gap, double scale, long long phase) noexcept nogil:
        cdef double* row = self.history + (self.now.recorded % HISTORY) * self.history_width()
        row[0], row[1], row[2] = phase, gap, scale
        memcpy(row + 3, w.reading, w.k * sizeof(double))
        memcpy(row + 3 + w.k, w.inputs, w.m * sizeof(double))
        self.now.recorded += 1

    cdef int locate(self, double gap, double scale, Entry entry) except -1 with gil:
        self.stage = self.plan.stage((self.now.phase, gap, self.now.scale, scale, <int> entry))
        return 0

    cdef int anchor(self, Work* w, int channel) except -1 with gil:
        """Set the gain that takes a channel's level all the way to its reading."""
        cdef cnp.ndarray directions = self.plan.directions(self.stage.arrival)
        cdef const double* direction = numbers(directions) + channel * (w.n + w.k)
        cdef double* gain = w.fresh_outcome + channel * w.span + w.lead
        cdef int i
        for i in range(-w.lead, w.span - w.lead):
            gain[i] = direction[i] if 0 <= i < w.n + channel else 0
        if self.waits[channel] == Wait.FIRST_LEVEL and self.now.entry == Entry.MOVE:
            for i in range(self.plan.riders):
                gain[i - w.lead] = self.riders.levels[i * w.k + channel]
        return 0

    cdef int find_limits(self) except -1 with gil:
        self.limits = self.plan.limits(self.now.gap, self.now.scale)
        return 0

    cdef bint is_growing(self) except -1 with gil:
        cdef Progress* now = &self.now
        rule = self.plan.growth_rule
        if rule is None:
            return False
        size = rule.size(self.state_covariance())
        if now.streak < GROWTH_INTERVAL or size <= now.growth_last + rule.step:
            now.growth_start = size
        now.growth_last = size
        return size > now.growth_start + rule.total

    cdef int recover(self, int trouble, int tries) except -1 with gil:
        self.now.trips += trouble != Trouble.INCOMPLETE
        self.guard.recover(self, trouble, tries)
        return 0

    cdef int report_mismatch(self, Work* w) except -1 with gil:
        charts = [self.charts[i] for i in range(charts_size(w.k))]
        self.guard.mismatch(self, charts, *innovation_factors(w))
        return 0

    cdef int report_surprise(self, Work* w, bint followed) except -1 with gil:
        errors = np.array([w.errors[j] for j in range(w.k)])
        self.guard.surprised(self, followed, errors, *innovation_factors(w))
        return 0

    @property
    def count(self):
        return self.now.count

    @property
    def trips(self):
        return self.now.trips

    @property
    def steady(self):
        return self.now.steady

    @property
    def alarmed(self):
        return self.now.alarmed

    @property
    def last_gap(self):
        return self.now.gap

    @property
    def phase(self):
        return self.now.phase

    def unseen(self):
        return [j for j in range(self.plan.k) if self.waits[j] == Wait.FIRST_LEVEL]

    def state_mean(self):
        return np.array([self.mean[i] for i in range(self.plan.n)])

    def state_covariance(self):
        cdef int i, j, n = self.plan.n
        cdef cnp.ndarray covariance = np.empty((n, n))
        cdef double* out = numbers(covariance)
        cdef Work* w = self.plan.borrow()
        forms.unpack(w, self.plan.form, self.factor)
        for i in range(n):
            for j in range(i, n):
                out[i * n + j] = out[j * n + i] = forms.state_covariance(w, self.plan.form, i, j)
        self.plan.give_back(w)
        return covariance

    def restart(self, bint anchored, phase=None):
        """Begin the next step from the model's initial state, or from its reading if anchored."""
        cdef int j
        self.now.entry, self.now.steady, self.now.streak = Entry.START, False, 0
        self.now.waiting = True
        if phase is not None:
            self.now.phase, self.now.count = phase, max(self.now.count, 1)
        for j in range(self.plan.k):
            self.waits[j] = Wait.NEW_LEVEL if anchored else Wait.NOTHING
            if self.plan.diffuse[j]:
                self.waits[j] = Wait.FIRST_LEVEL


cdef tuple innovation_factors(Work* w):
    """T and the diagonal of D⁻¹, where the innovation's covariance is T D T'."""
    cdef int i, j
    mixing, precisions = np.eye(w.k), np.empty(w.k)
    for j in range(w.k):
        precisions[j] = w.outcome[w.at_precisions + j]
        for i in range(j):
            mixing[i, j] = w.outcome[j * w.span + w.lead + w.n + i]
    return mixing, precisions


cdef inline double on_circle(double degrees) noexcept nogil:
    degrees -= 360 * floor(degrees / 360)
    return 0 if degrees >= 360 else degrees
