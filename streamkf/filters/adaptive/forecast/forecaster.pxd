cimport cython
from libc cimport math

from streamkf.filters.adaptive.forecast.interval cimport ForecastInterval, Signs
from streamkf.filters.adaptive.kernels.experts cimport Experts
from streamkf.filters.adaptive.kernels.regressors cimport Regressors
from streamkf.filters.adaptive.faults.moments cimport Extreme, Moments

cdef int SLOTS, EXPERIENCE
cdef double LATE, HUBER, RESIDUAL_MEMORY, PAYOFF_MEMORY, TRUST, CAUTION, LARGEST_FADING


@cython.final
cdef class Issued(Signs):
    cdef public double due, start, guess, change, step, width


@cython.final
cdef class Forecaster:
    cdef double _ahead, _stride
    cdef Signs _signs
    cdef public double period, horizon, next_issue, last, mean, guess, width
    cdef public double residual, largest, payoff, stake, misses, trust
    cdef public long long made, checked
    cdef public Regressors regressors
    cdef public Experts experts
    cdef public ForecastInterval interval
    cdef public list issued

    cdef void advance(self, double seconds) noexcept
    cpdef void project(self, double level, Moments m) noexcept
    cdef void update(self, double reading, double estimate, Moments m) noexcept
    cpdef double variance(self) noexcept
    cdef void shift(self, double change) noexcept
    cdef Issued _slot(self, long long number)
    cdef void _forecast(self, double level, double estimate, Moments m, Signs signs) noexcept
    cdef bint _is_breaking(self, Extreme extreme) noexcept
    cdef void _check(self, double reading, double now) noexcept
    cdef void _update_trust(self, double guess, double change) noexcept
