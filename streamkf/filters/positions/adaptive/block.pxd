cimport cython
from libc cimport math

from streamkf.filters.positions.adaptive cimport backward
from streamkf.filters.positions.adaptive.beam cimport BeamSearch
from streamkf.filters.positions.adaptive.fields cimport EstimateRows, ForecastRows
from streamkf.filters.positions.adaptive.track cimport HeldRow, Track

cdef int QUIET_ROWS, MISSING, SHIFT, SPIKE
cdef double NULL_ISLAND, nan


@cython.final
cdef class TrackBlock:
    cdef double[:, :] reading
    cdef double[::1] nis, ahead
    cdef list stated, parents
    cdef double false_cost, seconds_ahead, gaps_ahead
    cdef readonly EstimateRows estimates
    cdef ForecastRows forecasts
    cdef readonly list events
    cdef BeamSearch search

    @cython.locals(x=double, y=double, null=bint, flag=object)
    cpdef void take(self, Py_ssize_t row, Track track)
    cpdef void publish(self, Py_ssize_t row, Track track, Py_ssize_t lag)
