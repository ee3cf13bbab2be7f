cimport cython
from libc cimport math

from streamkf.filters.adaptive.moments cimport Moments
from streamkf.filters.adaptive.repeats cimport Repeats

cdef int OK, SHIFT, SPIKE, STUCK, SUSPECT, PROOF, SEVERE_PROOF, TRIAL
cdef double SURPRISE, STILL_AWAY, STILL_SURPRISING, FAULT_STEPS, FAULT_RECENT, FAULT_SPREADS
cdef double SEVERE, ABSURD, AGREEMENT, RISING, PRECEDENT, PRECEDENT_FADING, UNDONE_MEMORY
cdef double BAD_VALUE, FLICKER, SPIKY, SPIKES_FADING, SPIKY_LIMIT, inf, nan, LEAST_SURPRISE, BACK


@cython.final
cdef class Gate:
    cdef double _threshold
    cdef public long long held, agreeing, spells, trial
    cdef public double jump, severity, distance, first, previous, first_error, undone, bad_value
    cdef public double precedent, earlier_precedent, origin, taken, spikes
    cdef public bint monotonic, wild, far_out, stuck, leapt

    cdef int judge(
        self, double reading, double error, double std, double missed, Moments m, Repeats repeats
    ) noexcept
    cdef bint is_absurd(self) noexcept
    cdef bint _is_back(self, double reading) noexcept
    cdef bint _is_spiky(self) noexcept
    cdef bint _is_stuck(self, double reading, Moments m, Repeats repeats) noexcept
    cdef void _hold(self, double reading, double error, double surprise, double tolerance) noexcept
    cdef bint _is_proven(self, bint discredited, bint wild, Moments m, Repeats repeats) noexcept
    cdef void accept(self, double reading, int flag, Moments m) noexcept
