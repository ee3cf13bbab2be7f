cimport cython
from libc cimport math

from streamkf.filters.adaptive.faults.moments cimport Moments
from streamkf.filters.adaptive.faults.precedent cimport Precedent
from streamkf.filters.adaptive.faults.repeats cimport Repeats
from streamkf.filters.adaptive.faults.spell cimport Outcomes, Spell

cdef int OK, SHIFT, SPIKE, STUCK, SUSPECT, PROOF, SEVERE_PROOF
cdef double LEAST_SURPRISE, SURPRISE, STILL_SURPRISING, STILL_AWAY, LARGE, LARGE_UNDONE, FAR_OUT
cdef double FAR_STEPS, FAULT_STEPS, FAULT_SPREADS, FAULT_RECENT, BURSTS, SEVERE, ABSURD
cdef double SPIKY, SPIKES_FADING, SPIKY_LIMIT, AGREEMENT, FLICKER, inf, nan


@cython.final
cdef class Gate:
    cdef double _threshold
    cdef public Spell spell
    cdef public Precedent precedent
    cdef public Outcomes outcomes, large_outcomes
    cdef public double severity, distance, large_jump, bad_value, spikes
    cdef public bint stuck, leapt

    cdef int judge(
        self, double reading, double error, double std, double missed, Moments m, Repeats repeats
    ) noexcept
    cdef void accept(self, double reading, int flag, Moments m) noexcept
    cdef bint is_large(self) noexcept
    cpdef bint is_absurd(self) noexcept
    cdef double chance_undone(self) noexcept
    cdef double _limit(self, Moments m) noexcept
    cdef bint _is_spiky(self) noexcept
    cdef double _measure(self, double reading, double limit, Moments m) noexcept
    cdef bint _is_stuck(self, double reading, Moments m, Repeats repeats) noexcept
    cdef bint _is_surprising(self, double error, double surprise) noexcept
    cdef bint _is_proven(self, bint discredited, bint wild, Moments m, Repeats repeats) noexcept
