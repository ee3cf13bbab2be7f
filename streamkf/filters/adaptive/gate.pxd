cimport cython
from libc cimport math

from streamkf.filters.adaptive.moments cimport Moments
from streamkf.filters.adaptive.repeats cimport Repeats

cdef int OK, SHIFT, SPIKE, STUCK, SUSPECT, PROOF, SEVERE_PROOF
cdef double SURPRISE, FAULT_STEPS, FAULT_RECENT, FAULT_SPREADS, SEVERE, AGREEMENT, RISING
cdef double STILL_AWAY, STILL_SURPRISING, PRECEDENT, PRECEDENT_FADING, UNDONE_MEMORY, BAD_VALUE
cdef double inf, nan


@cython.final
cdef class Gate:
    cdef double _threshold
    cdef public long long held, agreeing, spells
    cdef public double first_error, first_jump, previous, bad_value, candidate
    cdef public double precedent, severity, undone
    cdef public bint leapt

    cdef int judge(
        self, double reading, double error, double std, double missed, Moments m, Repeats repeats
    ) noexcept
    cdef bint _is_stuck(self, double reading, Moments m, Repeats repeats) noexcept
    cdef bint _is_proven(
        self, double reading, bint severe, double tolerance, Moments m, Repeats repeats
    ) noexcept
    cdef void hold(self, double reading, double error) noexcept
    cdef void accept(self, double reading, int flag, Moments m) noexcept
