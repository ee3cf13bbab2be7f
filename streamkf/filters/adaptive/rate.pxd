cimport cython
from libc cimport math

from streamkf.filters.adaptive.cadence cimport Cadence

cdef int FEWEST
cdef double SCALE_MEMORY, LIKELIHOOD_MEMORY, MOST_BEHIND, LONGEST_GAP, nan


@cython.final
cdef class Trend:
    cdef double _density, _correlation
    cdef public double noise, rate, scale, likelihood, noise_variance, covariance, rate_variance

    cdef void update(self, double change, double steps, double freedom, double floor) noexcept
    cdef void _learn(self, double square, double variance, double freedom, double floor) noexcept
    cdef double rate_variance_after(self, double steps) noexcept


@cython.final
cdef class Trends:
    cdef public list members
    cdef public Cadence cadence
    cdef public double last, waited, quantum, rate, variance

    cpdef void update(self, double seconds, double reading, bint angle)
    @cython.locals(member=Trend)
    cdef void _take(self, double change)
    @cython.locals(member=Trend)
    cdef void _average(self)
