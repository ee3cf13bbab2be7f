cimport cython
from libc cimport math

from streamkf.filters.positions.adaptive cimport backward, model
from streamkf.filters.positions.adaptive.gaussian cimport TrackGaussian
from streamkf.filters.positions.adaptive.hypothesis cimport Hypothesis
from streamkf.filters.positions.adaptive.track cimport HeldRow, Track

cdef int MISSING, SHIFT, SPIKE
cdef double SPEED_STD


cdef class PlaneRows:
    cdef list planes
    cdef double[:, ::1] numbers

    cdef Py_ssize_t _add_row(self, plane) except -1
    cdef void _set(self, Py_ssize_t row, double complex p, double complex v, TrackGaussian state, double slow)


@cython.final
cdef class EstimateRows(PlaneRows):
    cdef list flags

    cdef int add_oldest(self, Track track) except -1
    @cython.locals(step=Hypothesis, state=TrackGaussian, stale=bint, flag=int)
    cdef int _add(self, Track track, HeldRow held, list path, Py_ssize_t back) except -1


@cython.final
cdef class ForecastRows(PlaneRows):
    @cython.locals(state=TrackGaussian)
    cpdef void add(self, Track track, double seconds)


cdef list _path(Track track, Py_ssize_t rows)
cdef double complex _velocity(Hypothesis step, TrackGaussian state) noexcept
