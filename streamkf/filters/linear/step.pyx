"""The step that every model, method and caller goes through.

`FilterState` does the arithmetic and `policies` the deciding. Here they take turns: propose, gate,
watch, and recover or commit.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy

from streamkf.filters.buffers cimport column, numbers
from streamkf.filters.failures cimport Failure
from streamkf.filters.linear.arithmetic.matrices cimport ModelArrays
from streamkf.filters.linear.arithmetic.workspace cimport Detail, Prior, Role, Status
from streamkf.filters.linear.steady_state_loop cimport steady_state_loop
from streamkf.filters.policies cimport gate, watchdog
from streamkf.filters.policies.cusum cimport add_evidence, cusum_count

from streamkf.errors import DivergenceError
from streamkf.events import Event
from streamkf.filters.failures import CAUSES
from streamkf.filters.policies.detectability import growth_rule
from streamkf.filters.policies.diagnosis import CLEARED, describe_alarm, describe_surprise
from streamkf.filters.policies.recovery import Remedy, choose_remedy, describe_remedy

cnp.import_array()

cdef double LARGEST = 1e150  # its square would overflow: a sentinel, not a reading
cdef double NO_DIGIT_LEFT = 1e24  # a NIS so high that the way back to the reading rounds it off


@cython.final
cdef class LinearFilter(FilterState):
    """With no `policy` it gates nothing, watches nothing, and raises where it would recover."""

    def __init__(self, ModelArrays compiled not None, policy=None, lagged=None, settles=True):
        FilterState.__init__(self, compiled, lagged, settles)
        self.policy, self.grid.time, self.watchdog.surprising_nis = policy, NAN, INFINITY
        self.reset_history()
        if policy is not None:
            self.gate.thresholds = column(policy.thresholds, compiled.k + 1)
            self.watchdog.alarm_level = policy.alarm_level
            self.watchdog.surprising_nis = policy.surprising_nis
            self.watchdog.cusums = <double*> PyMem_Calloc(cusum_count(compiled.k), sizeof(double))
            if self.watchdog.cusums == NULL:
                raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.watchdog.cusums)

    @property
    def alarmed(self):
        """Whether the watchdog finds that the readings do not suit the model."""
        return self.watchdog.alarmed

    cdef int step(
        self, Workspace* w, const double* reading, const double* inputs, double gap, double scale
    ) except -1 nogil:
        """Take one reading, and leave what is published in the workspace."""
        cdef int i, failure, tries = 0
        cdef bint recovered = False
        cdef long long phase = self.now.phase
        for i in range(w.k):
            w.reading[i] = reading[i] if fabs(reading[i]) < LARGEST else NAN
        for i in range(w.m):
            w.inputs[i] = self.mean[w.n + i]
            if inputs != NULL and fabs(inputs[i]) < LARGEST:
                w.inputs[i] = inputs[i]
        w.gap, w.scale = gap if self.now.count else 0, scale

        while True:
            self.assign_roles(w)
            failure = (
                watch_prior(self, w) or self.propose(w) or judge_reading(self, w)
                or self.read_out(w) or watch_estimate(self, w)
            )
            if not failure:
                break
            recover(self, failure, tries)
            recovered, tries = recovered or failure != Failure.INCOMPLETE, tries + 1

        count_verdict(self, w)
        if recovered:
            w.status = Status.RESET
        self.commit(w)
        if watchdog.alarm_changes(&self.watchdog, w.peak):
            report_alarm(self, w)
        if self.history != NULL:
            remember(self, w, phase)
        self.now.count += 1
        return 0

    cdef Py_ssize_t repeat_steady_step(
        self, Workspace* w, SteadyStateLoop* loop, Py_ssize_t row, Py_ssize_t stop
    ) except -1 nogil:
        """If the step just taken was on the steady gain, repeat it until a row needs a decision."""
        if w.outcome == w.fresh_outcome or self.steady_state.count > 1 or self.now.scale != 1:
            return row
        if w.m or self.compiled.has_angles or self.history != NULL or self.gate.confirmations_due:
            return row
        loop.advance, loop.readout = &self.matrices.advance.banded, &self.matrices.readout.banded
        loop.gains, loop.precisions = w.outcome, w.outcome + w.at_precisions
        loop.n, loop.k, loop.e, loop.span, loop.gap = w.n, w.k, w.e, w.span, self.now.gap
        loop.mean, loop.joint, loop.errors, loop.both = w.joint, w.scratch, w.errors, w.means
        loop.largest = LARGEST
        loop.gate = min(gate.threshold(&self.gate, w.freedom), self.watchdog.surprising_nis, 1e300)
        loop.cusums = self.watchdog.cusums
        loop.alarm_level, loop.peak = self.watchdog.alarm_level, -1
        loop.least_peak = watchdog.least_peak(&self.watchdog)
        loop.highest_peak = watchdog.highest_peak(&self.watchdog)
        cdef Py_ssize_t taken = steady_state_loop(loop, row, stop) - row
        memcpy(self.mean, loop.mean, w.n * sizeof(double))
        self.now.streak += taken
        self.now.count += taken - 1  # an event counts the readings before its own
        if watchdog.alarm_changes(&self.watchdog, loop.peak):
            report_alarm(self, w)
        self.now.count += 1
        return row + taken

    cdef int reset_history(self) except -1:
        self.history_array, self.history, self.recorded = None, NULL, 0
        if self.compiled.keeps_history:
            self.history_array = np.zeros((HISTORY, 3 + self.compiled.k + self.compiled.m))
            self.history = numbers(self.history_array)
        return 0


# The gate


cdef inline int judge_reading(LinearFilter kf, Workspace* w) except -1 nogil:
    """Show the watchdog the innovation, and propose the step again if the gate refuses it."""
    cdef bint refused = w.nis > gate.threshold(&kf.gate, w.freedom)
    if refused and kf.compiled.windowed:
        return Failure.INCOMPLETE
    w.peak = -1
    if kf.watchdog.cusums != NULL:
        w.peak = add_evidence(
            kf.watchdog.cusums, w.errors, w.outcome + w.at_precisions, w.k,
            kf.watchdog.alarm_level,
        )
    return propose_refused(kf, w) if refused else Failure.NO_FAILURE


cdef int propose_refused(LinearFilter kf, Workspace* w) except -1 nogil:
    """The step without the reading, or with the reading as the new level."""
    cdef int j, failure
    cdef double nis = w.nis
    cdef Role role = Role.ABSENT
    w.status, w.complete = Status.OUTLIER, False
    if gate.is_new_level(&kf.gate):
        w.status, role = Status.RESET, Role.SETS_LEVEL
        if not gate.is_following_a_level(&kf.gate):
            report_surprise(kf, w, True)
        if w.prior == Prior.PREDICTED:
            w.prior = Prior.INFLATED if nis < NO_DIGIT_LEFT else Prior.INITIAL
    for j in range(w.k):
        if w.roles[j] != Role.ABSENT:
            w.roles[j] = role
    w.outcome = w.fresh_outcome
    failure = kf.propose(w)
    w.nis = nis
    return failure


cdef inline int count_verdict(LinearFilter kf, Workspace* w) except -1 nogil:
    if w.status == Status.RESET:
        gate.count_new_level(&kf.gate)
    elif w.status == Status.OUTLIER:
        gate.count_outlier(&kf.gate)
    elif w.present:
        gate.count_passed(&kf.gate)
        if watchdog.reports_surprise(&kf.watchdog, w.nis, kf.now.count):
            report_surprise(kf, w, False)
    return 0


# The watchdog


cdef inline int watch_prior(LinearFilter kf, Workspace* w) except -1 nogil:
    if kf.watchdog.cusums == NULL:
        return Failure.NO_FAILURE
    if kf.compiled.windowed:
        if not w.complete or w.scale != 1 or (w.gap != 1 and w.prior == Prior.PREDICTED):
            return Failure.INCOMPLETE
    if w.outcome == w.fresh_outcome and w.complete and w.repeated:
        if watchdog.growth_check_is_due(kf.now.streak) and is_growing(kf):
            return Failure.GROWING
    return Failure.NO_FAILURE


cdef bint is_growing(LinearFilter kf) except -1 with gil:
    rule = growth_rule(kf.compiled.system)
    if rule is None:
        return False
    size = rule.size(kf.state_covariance())
    return watchdog.keeps_growing(&kf.watchdog, kf.now.streak, size, rule.step, rule.total)


cdef inline int watch_estimate(LinearFilter kf, Workspace* w) noexcept nogil:
    """Only the window recursion can do worse than using no readings."""
    cdef int i, part, e = w.e
    if kf.compiled.windowed and kf.watchdog.cusums != NULL and w.outcome == w.fresh_outcome:
        for part in range(2):
            for i in range(e):
                if w.outcome[w.at_covariances + (part * e + i) * e + i] > kf.compiled.ceilings[i]:
                    return Failure.ABOVE_CEILING
    return Failure.NO_FAILURE


cdef int report_alarm(LinearFilter kf, Workspace* w) except -1 with gil:
    if not kf.watchdog.alarmed:
        return report(kf, CLEARED)
    cusums = [kf.watchdog.cusums[i] for i in range(cusum_count(w.k))]
    names, level = kf.compiled.channels, kf.watchdog.alarm_level
    return report(kf, describe_alarm(names, cusums, level, *innovation_factors(w)))


cdef int report_surprise(LinearFilter kf, Workspace* w, bint followed) except -1 with gil:
    names, errors = kf.compiled.channels, np.array([w.errors[j] for j in range(w.k)])
    return report(kf, describe_surprise(names, followed, errors, *innovation_factors(w)))


cdef int report(LinearFilter kf, tuple kind_and_message) except -1:
    if kind_and_message is not None:
        kf.events = [*(kf.events or ()), Event(*kind_and_message, kf.now.count)]
    return 0


cdef tuple innovation_factors(Workspace* w):
    """T and the diagonal of D⁻¹, where the innovation's covariance is T D T'."""
    cdef int i, j
    mixing, precisions = np.eye(w.k), np.empty(w.k)
    for j in range(w.k):
        precisions[j] = w.outcome[w.at_precisions + j]
        for i in range(j):
            mixing[i, j] = w.outcome[j * w.span + w.lead + w.n + i]
    return mixing, precisions


# Recovery


cdef int recover(LinearFilter kf, int failure, int tries) except -1 with gil:
    """Leave the filter ready to try the same reading again, or raise."""
    cause, fallback = f"at reading {kf.now.count}, {CAUSES[failure]}", kf.compiled.fallback
    if kf.policy is None:
        raise DivergenceError(cause)
    kf.watchdog.divergences += failure < Failure.INCOMPLETE
    remedy = choose_remedy(failure, tries, kf.policy.on_divergence, fallback is not None)
    report(kf, describe_remedy(failure, remedy, kf.compiled.method, kf.watchdog.divergences))
    if remedy is Remedy.STOP:
        raise DivergenceError(f"{cause}; see `streamkf check`")
    if remedy is Remedy.FALL_BACK:
        go_on_from(kf, warmed_on_history(kf, fallback))
    else:
        kf.restart(not kf.compiled.windowed)
    return 0


cdef void remember(LinearFilter kf, Workspace* w, long long phase) noexcept nogil:
    cdef double* row = kf.history + (kf.recorded % HISTORY) * (3 + w.k + w.m)
    row[0], row[1], row[2] = phase, w.gap, w.scale
    memcpy(row + 3, w.reading, w.k * sizeof(double))
    memcpy(row + 3 + w.k, w.inputs, w.m * sizeof(double))
    kf.recorded += 1


cdef LinearFilter warmed_on_history(LinearFilter kf, ModelArrays compiled):
    cdef LinearFilter warmed = LinearFilter(compiled, kf.policy)
    cdef long long index, first = max(0, kf.recorded - HISTORY)
    cdef const double* row
    cdef Workspace* w = compiled.borrow()
    w.detail = Detail.LIKELIHOOD
    try:
        for index in range(first, kf.recorded):
            row = kf.history + (index % HISTORY) * (3 + w.k + w.m)
            if index == first and kf.recorded - first < kf.now.count:
                warmed.restart(not kf.compiled.windowed, compiled.system.phase(int(row[0])))
            warmed.step(w, row + 3, row + 3 + w.k, row[1], row[2])
    finally:
        compiled.give_back(w)
    return warmed


cdef int go_on_from(LinearFilter kf, LinearFilter other) except -1:
    """Take its estimate and its method. The count and the alarm stay."""
    memcpy(kf.mean, other.mean, kf.estimate_size() * sizeof(double))
    memcpy(kf.pending, other.pending, kf.compiled.k)
    other.now.count = kf.now.count
    kf.compiled, kf.matrices, kf.steady_state = other.compiled, None, other.steady_state
    kf.now, kf.gate = other.now, other.gate
    kf.watchdog.growth_start = other.watchdog.growth_start
    kf.watchdog.growth_last = other.watchdog.growth_last
    return kf.reset_history()
