"""The gate and the watchdog, for a filter whose arithmetic is in Python."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, isnan

from streamkf.filters.buffers cimport column, numbers
from streamkf.filters.policies cimport gate, watchdog
from streamkf.filters.policies.cusum cimport add_evidence, cusum_count

from streamkf.filters.policies.diagnosis import CLEARED, describe_alarm, describe_surprise
from streamkf.records import STATUSES

cnp.import_array()

cdef int OK, PARTIAL, MISSING, OUTLIER, RESET
OK, PARTIAL, MISSING, OUTLIER, RESET = map(
    STATUSES.index, ("ok", "partial", "missing", "outlier", "reset")
)


@cython.final
cdef class InnovationJudge:
    """`judge` changes nothing that lasts, and `commit` keeps what it found."""

    cdef readonly double nis
    cdef gate.InnovationGate gate
    cdef watchdog.Watchdog watchdog
    cdef object policy
    cdef tuple names
    cdef cnp.ndarray cusums, errors, precisions, mixing  # as `diagnosis.py` takes them

    def __init__(self, policy, tuple names not None):
        k = len(names)
        self.policy, self.names, self.cusums = policy, names, np.zeros(cusum_count(k))
        self.errors, self.precisions, self.mixing = np.zeros(k), np.zeros(k), np.eye(k)
        self.gate.thresholds = column(policy.thresholds, k + 1)
        self.watchdog.cusums, self.watchdog.alarm_level = numbers(self.cusums), policy.alarm_level
        self.watchdog.surprising_nis = policy.surprising_nis

    def judge_none(self):
        self.nis = NAN
        return MISSING

    def judge(self, innovation, covariance):
        """The reading's status, or -1 if S is no covariance. It has only the channels that are not
        NaN in the innovation, and is factored as T D T', from the last to the first."""
        cdef int i, j, pivot, k = len(self.names), present = 0
        cdef const double* given = column(innovation, k)
        cdef double* errors = numbers(self.errors)
        cdef double* precisions = numbers(self.precisions)
        cdef double* T = numbers(self.mixing)
        cdef double variance
        for i in range(k):
            errors[i], precisions[i] = 0 if isnan(given[i]) else -given[i], 0
            present += not isnan(given[i])
        cdef const double* S = column(covariance, present * present)
        for i in range(k):
            for j in range(0 if isnan(given[i]) else k):
                T[i * k + j] = 0 if isnan(given[j]) else S[0]
                S += not isnan(given[j])
            for j in range(k if isnan(given[i]) else 0):
                T[i * k + j] = i == j
        self.nis = 0
        for pivot in range(k - 1, -1, -1):
            variance = T[pivot * k + pivot]
            if not 0 < variance < INFINITY:
                return -1
            precisions[pivot] = 0 if isnan(given[pivot]) else 1 / variance
            for i in range(pivot):
                T[i * k + pivot] /= variance
                errors[i] -= T[i * k + pivot] * errors[pivot]
                for j in range(pivot):
                    T[i * k + j] -= T[i * k + pivot] * T[pivot * k + j]
            for j in range(pivot + 1):
                T[pivot * k + j] = j == pivot
            self.nis = min(self.nis + errors[pivot] * precisions[pivot] * errors[pivot], 1e300)
        if self.nis > gate.threshold(&self.gate, present):
            return RESET if gate.is_new_level(&self.gate) else OUTLIER
        return OK if present == k else PARTIAL

    def commit(self, int status, long long count):
        """Returns the kind and the message of each event."""
        cdef list told = []
        if status == MISSING:
            return told
        if status == RESET:
            if not gate.is_following_a_level(&self.gate):
                told.append(self.surprise(True))
            gate.count_new_level(&self.gate)
        elif status == OUTLIER:
            gate.count_outlier(&self.gate)
        else:
            gate.count_passed(&self.gate)
            if watchdog.reports_surprise(&self.watchdog, self.nis, count):
                told.append(self.surprise(False))
        cdef double peak = add_evidence(
            self.watchdog.cusums, numbers(self.errors), numbers(self.precisions), len(self.names),
            self.watchdog.alarm_level,
        )
        if watchdog.alarm_changes(&self.watchdog, peak):
            told.append(self.alarm() if self.watchdog.alarmed else CLEARED)
        return told

    cdef tuple surprise(self, bint followed):
        return describe_surprise(self.names, followed, self.errors, self.mixing, self.precisions)

    cdef tuple alarm(self):
        cusums, level = self.cusums.tolist(), self.watchdog.alarm_level
        return describe_alarm(self.names, cusums, level, self.mixing, self.precisions)

    def dump(self):
        counts = self.gate.outliers_in_a_row, self.gate.confirmations_due, self.watchdog.calm_from
        return (*counts, self.watchdog.alarmed, self.cusums.tolist())

    def load(self, saved):
        self.gate.outliers_in_a_row, self.gate.confirmations_due = saved[:2]
        self.watchdog.calm_from, self.watchdog.alarmed, self.cusums[:] = saved[2:]
