"""One filter's mean and error covariance, and the arithmetic that moves them.

It is `reference.predict` and `reference.condition` on a factor of the covariance. A step is
proposed in a workspace and then committed, so one that is given up leaves the state as it was.
"""

import numpy as np

cimport numpy as cnp
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, NAN, fabs, floor, isnan, remainder
from libc.string cimport memcpy

from streamkf.filters.buffers cimport numbers
from streamkf.filters.failures cimport Failure
from streamkf.filters.linear.arithmetic cimport forms
from streamkf.filters.linear.arithmetic.cancellation cimport cancels, retake
from streamkf.filters.linear.arithmetic.matrices cimport StepKey, same_step
from streamkf.filters.linear.arithmetic.workspace cimport Detail, Form, Role, Status
from streamkf.filters.vector cimport apply, correct, padded

cnp.import_array()

cdef enum:
    REPEATS = 8  # of an unusual gap or scale, before its steady state is worth finding


cdef class FilterState:
    def __init__(self, ModelArrays compiled not None, LaggedStates lagged=None, settles=True):
        if self.mean != NULL:
            raise RuntimeError("a filter is set up only once")
        self.compiled, self.lagged, self.settles = compiled, lagged, settles and lagged is None
        self.mean = <double*> PyMem_Calloc(self.estimate_size() * sizeof(double) + compiled.k, 1)
        if self.mean == NULL:
            raise MemoryError
        self.factor = self.mean + compiled.n + compiled.m + 1
        self.pending = <char*> (self.mean + self.estimate_size())
        self.mean[compiled.n + compiled.m] = self.now.scale = 1
        self.restart(False)

    def __dealloc__(self):
        PyMem_Free(self.mean)

    cdef int estimate_size(self) noexcept:
        """The numbers in the mean and the factor."""
        cdef int n = self.compiled.n
        return n + self.compiled.m + 1 + n * (n + 1) // 2

    cdef void assign_roles(self, Workspace* w) noexcept nogil:
        """Say what each channel does in this step, and whether the steady gain serves."""
        cdef Progress* now = &self.now
        cdef int j, present = 0, used = 0
        for j in range(w.k):
            w.roles[j] = Role.ABSENT if isnan(w.reading[j]) else Role.USED
            present += w.roles[j]
            if now.any_pending and w.roles[j] and self.pending[j] != Pending.NOTHING:
                w.roles[j] = Role.SETS_LEVEL
            used += w.roles[j] == Role.USED
        w.status = Status.OK if present == w.k else Status.PARTIAL if present else Status.MISSING
        w.present, w.complete, w.prior = present, used == w.k, now.prior
        w.repeated = w.gap == now.gap and w.scale == now.scale and w.prior == Prior.PREDICTED
        w.outcome = w.fresh_outcome
        if now.steady and w.complete and w.repeated:
            w.outcome = self.steady_state.outcomes

    cdef int propose(self, Workspace* w) except -1 nogil:
        """Predict and condition. The new state is left in `joint`, and its NIS in `nis`."""
        cdef int j
        cdef bint fresh = w.outcome == w.fresh_outcome
        if not find_matrices(self, w):
            return Failure.LONG_GAP
        if not fresh:
            w.outcome += (self.matrices.arrival - self.steady_state.first) * w.outcome_size
        elif not find_gains(self, w):
            return Failure.NOT_FINITE

        apply(&self.matrices.advance.banded, self.mean, w.joint)  # F x + B u, and H times that
        find_innovation(self, w)
        cdef const double* precisions = w.outcome + w.at_precisions
        if fresh and cancels(w, self.compiled, self.matrices):
            if not propose_in_decimals(self, w):
                return Failure.CANCELLED
        else:  # x + K (y - H x)
            w.nis = correct(
                w.joint - w.lead, w.errors, w.outcome, precisions, w.span, w.lead + w.n, w.k
            )
        w.freedom = 0
        for j in range(w.k):
            w.freedom += precisions[j] > 0
        if isnan(w.nis):
            return Failure.NOT_FINITE
        w.nis = min(w.nis, 1e300) if w.present else NAN
        return Failure.NO_FAILURE

    cdef int read_out(self, Workspace* w) noexcept nogil:
        """The estimate, the forecast and their covariances, from the proposed state."""
        cdef int i, j, e = w.e
        cdef double total = 0
        for i in range(w.m):
            w.joint[w.n + i] = w.inputs[i]
        w.joint[w.n + w.m] = 1
        if w.detail == Detail.LIKELIHOOD:
            return Failure.NO_FAILURE
        apply(&self.matrices.readout.banded, w.joint, w.means)
        for i in range(2 * e):
            total += w.means[i]
        if w.outcome == w.fresh_outcome:
            forms.read_out(w, self.compiled.form, self.matrices)
            for j in range(2):
                for i in range(e):
                    total += w.outcome[w.at_covariances + (j * e + i) * e + i]
        return Failure.NO_FAILURE if fabs(total) < INFINITY else Failure.NOT_FINITE

    cdef int commit(self, Workspace* w) except -1 nogil:
        cdef Progress* now = &self.now
        cdef bint fresh = w.outcome == w.fresh_outcome
        cdef int i
        for i in range(w.n + w.m):
            self.mean[i] = w.joint[i]
        if fresh or self.steady_state.count > 1:
            memcpy(self.factor, w.outcome + w.at_factor, w.factor_size * sizeof(double))
        now.streak = now.streak + 1 if w.repeated else 1
        if not w.complete or w.prior != Prior.PREDICTED:
            now.streak = 0
        now.gap, now.scale = w.gap, w.scale
        now.phase, now.prior = self.matrices.arrival, Prior.PREDICTED
        if self.lagged is not None:
            self.lagged.collect(w)
        if self.compiled.has_angles:
            wrap_angles(self, w)
        if now.any_pending:
            clear_pending(self, w)
        if fresh:
            now.steady = False
            now.steady = self.settles and has_settled(self, w)
        return 0

    cdef int find_steady_state(self) except -1 with gil:
        self.steady_state = self.compiled.steady_state(self.now.gap, self.now.scale)
        return 0

    @property
    def count(self):
        return self.now.count

    @property
    def steady(self):
        return self.now.steady

    @property
    def last_gap(self):
        return self.now.gap

    @property
    def phase(self):
        return self.now.phase

    def unseen(self):
        """The channels that have no level yet."""
        return [j for j in range(self.compiled.k) if self.pending[j] == Pending.FIRST_LEVEL]

    def state_mean(self):
        return np.array([self.mean[i] for i in range(self.compiled.n)])

    def state_covariance(self):
        cdef int i, j, n = self.compiled.n
        cdef cnp.ndarray covariance = np.empty((n, n))
        cdef double* out = numbers(covariance)
        cdef Workspace* w = self.compiled.borrow()
        forms.unpack(w, self.compiled.form, self.factor)
        for i in range(n):
            for j in range(i, n):
                out[i * n + j] = forms.state_covariance(w, self.compiled.form, i, j)
                out[j * n + i] = out[i * n + j]
        self.compiled.give_back(w)
        return covariance

    def restart(self, bint from_reading, phase=None):
        """Begin the next step from the model's initial state, or at the level of its reading."""
        cdef int j
        self.now.prior, self.now.steady, self.now.streak = Prior.INITIAL, False, 0
        self.now.any_pending = True
        if phase is not None:
            self.now.phase, self.now.count = phase, max(self.now.count, 1)
        for j in range(self.compiled.k):
            self.pending[j] = Pending.NEW_LEVEL if from_reading else Pending.NOTHING
            if self.compiled.diffuse[j]:
                self.pending[j] = Pending.FIRST_LEVEL


cdef inline bint find_matrices(FilterState state, Workspace* w) except -1 nogil:
    cdef StepKey step = StepKey(state.now.phase, w.gap, state.now.scale, w.scale, w.prior)
    if state.matrices is None or not same_step(step, state.matrices.key):
        change_matrices(state, step)
    return state.matrices is not None


cdef int change_matrices(FilterState state, StepKey step) except -1 with gil:
    state.matrices = state.compiled.matrices_of(step)
    return 0


cdef bint find_gains(FilterState state, Workspace* w) except -1 nogil:
    """The gains and the new covariance. False if that is no covariance."""
    cdef Form form = state.compiled.form
    cdef int j
    forms.unpack(w, form, state.factor)
    forms.predict(w, form, state.matrices)
    if state.lagged is not None:
        state.lagged.augment(w)
    for j in range(w.k):
        if w.roles[j] == Role.SETS_LEVEL:
            set_level_gain(state, w, j)
    return forms.condition(w, state.compiled, state.matrices) and forms.factorise(w, form)


cdef int set_level_gain(FilterState state, Workspace* w, int channel) except -1 with gil:
    """The gain that takes a channel's level all the way to its reading."""
    cdef cnp.ndarray directions = state.compiled.directions(state.matrices.arrival)
    cdef const double* direction = numbers(directions) + channel * (w.n + w.k)
    cdef double* gain = w.fresh_outcome + channel * w.span + w.lead
    cdef int i
    for i in range(-w.lead, w.span - w.lead):
        gain[i] = direction[i] if 0 <= i < w.n + channel else 0
    if state.pending[channel] == Pending.FIRST_LEVEL and state.now.prior == Prior.PREDICTED:
        for i in range(state.compiled.lagged):
            gain[i - w.lead] = state.lagged.levels[i * w.k + channel]
    return 0


cdef inline void find_innovation(FilterState state, Workspace* w) noexcept nogil:
    cdef int j
    cdef double error
    for j in range(w.k):
        error = w.joint[w.n + j] - w.reading[j]
        if state.compiled.has_angles and state.compiled.angles[j]:
            error = remainder(error, 360)
        w.innovation[j] = -error
        if state.now.any_pending and state.pending[j] == Pending.FIRST_LEVEL and not isnan(error):
            w.innovation[j] = 0
        w.errors[j] = 0 if w.roles[j] == Role.ABSENT else error


cdef bint propose_in_decimals(FilterState state, Workspace* w) except -1 nogil:
    if state.compiled.form == Form.STANDARD:  # its covariance has lost the digits already
        return False
    forms.unpack(w, state.compiled.form, state.factor)
    if state.lagged is not None:
        state.lagged.augment(w)
    return retake(w, state.compiled, state.matrices, state.mean)


cdef void wrap_angles(FilterState state, Workspace* w) noexcept nogil:
    """Keep the state within half a turn of the model's mean, and the estimates in [0, 360)."""
    cdef int i, j, shown, n = w.n
    cdef double turns
    cdef const double* readout
    for j in range(w.k):
        if state.compiled.angles[j]:
            shown, turns = <int> state.compiled.channel_estimates[j], 0
            readout = state.matrices.readout.sparse.entries + shown * padded(n + w.m + 1)
            for i in range(n):
                turns += readout[i] * state.mean[i] / 360
            for i in range(n):
                state.mean[i] -= 360 * floor(turns + 0.5) * state.compiled.levels[j * n + i]
            w.means[shown] = on_circle(w.means[shown])
            w.means[w.e + shown] = on_circle(w.means[w.e + shown])


cdef inline double on_circle(double degrees) noexcept nogil:
    degrees -= 360 * floor(degrees / 360)
    return 0 if degrees >= 360 else degrees


cdef void clear_pending(FilterState state, Workspace* w) noexcept nogil:
    """Note the levels that were set. One that is still unknown has no estimate."""
    cdef int i, j, shown, e = w.e
    state.now.any_pending = False
    for j in range(w.k):
        if w.roles[j] == Role.SETS_LEVEL:
            state.pending[j] = Pending.NOTHING
        state.now.any_pending |= state.pending[j] != Pending.NOTHING
        if state.pending[j] == Pending.FIRST_LEVEL:
            shown = <int> state.compiled.channel_estimates[j]
            for i in range(2):
                w.means[i * e + shown] = NAN
                w.outcome[w.at_covariances + (i * e + shown) * e + shown] = NAN


cdef bint has_settled(FilterState state, Workspace* w) except -1 nogil:
    """Whether this step came out as the steady state's would have. If so, it takes that factor."""
    cdef int i, j, n = w.n
    cdef Progress* now = &state.now
    cdef bint usual = now.gap == state.compiled.nominal_gap and now.scale == 1
    if now.streak < (1 if usual else REPEATS):
        return False
    if (
        state.steady_state is None
        or state.steady_state.gap != now.gap or state.steady_state.scale != now.scale
    ):
        state.find_steady_state()
    cdef long long index = now.phase - state.steady_state.first
    if not 0 <= index < state.steady_state.count:
        return False
    cdef const double* settled = state.steady_state.outcomes + index * w.outcome_size
    for j in range(w.at_precisions, w.at_log_det):
        if fabs(w.outcome[j] - settled[j]) > state.steady_state.tolerance * settled[j]:
            return False
    cdef const double* limit = state.steady_state.covariances + index * n * n
    cdef const double* slack = state.steady_state.slacks + index * n * n
    for i in range(n):
        for j in range(i, n):
            if fabs(forms.state_covariance(w, state.compiled.form, i, j) - limit[j]) > slack[j]:
                return False
        limit += n
        slack += n
    memcpy(state.factor, settled + w.at_factor, w.factor_size * sizeof(double))
    return True
