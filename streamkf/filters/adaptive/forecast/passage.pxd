cimport cython
from libc cimport math

from streamkf.filters.adaptive.faults.moments cimport Moments
from streamkf.filters.adaptive.forecast.forecaster cimport Forecaster

cdef int WINDOWS, TRIALS, TERMS
cdef double REACH, CROWDING, GOLDEN, PRIOR_VARIANCE, DRIFT, EVIDENCE, FLATTEST, NEAREST, FARTHEST


@cython.final
cdef class Outlook:
    cdef public object means, stds
    cdef public double due, start, lowest, highest, wander

    @cython.locals(least=double, distance=double)
    cpdef tuple terms(self, double level, double sign)


@cython.final
cdef class Odds:
    cdef public object weights, covariance

    cpdef double chance(self, tuple x)
    @cython.locals(i=int, j=int, spread=double)
    cdef void learn(self, tuple x, bint passed, double weight)


@cython.final
cdef class FirstPassage:
    cdef public list forecasters, windows
    cdef public Outlook now
    cdef public Odds rising, falling
    cdef public long long opened, closed
    cdef public double next_opening, phase

    cpdef double chance(self, double level, double sign)
    @cython.locals(window=Outlook, furthest=Forecaster)
    cdef void look_ahead(self, double reading, double estimate, double unknown, Moments m)
    cdef void forget_windows(self)
    @cython.locals(forecaster=Forecaster)
    cdef void _note_forecasts(self, Outlook outlook, double start, double unknown, Moments m)
    @cython.locals(odds=Odds, sign=double, level=double, passed=bint)
    cdef void _try_levels(self, Outlook window, double share, Moments m)
