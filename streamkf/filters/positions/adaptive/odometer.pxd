cimport cython
from libc cimport math

from streamkf.filters.positions.adaptive cimport model
from streamkf.filters.positions.adaptive.fix cimport Fix
from streamkf.filters.positions.adaptive.gaussian cimport TrackGaussian

cdef double SLOWEST, SURELY, SPARSE_GAP, CHORD, UNSEEN_MOVE, UNSEEN_STDS


@cython.final
cdef class Odometer:
    cdef public double metres, beyond
    cdef public double complex anchor
    cdef public bint moving

    cdef void copy(self, Odometer last) noexcept
    @cython.locals(was_moving=bint, resting=bint, counts=bint)
    cdef void follow(self, TrackGaussian state, Fix fix, double speed, double step, double std, bint at_rest) noexcept
    cdef void jump(self, double complex position) noexcept
    cpdef double total(self) noexcept
