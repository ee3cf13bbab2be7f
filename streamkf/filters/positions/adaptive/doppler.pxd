cimport cython
from libc cimport math

from streamkf.filters.positions.adaptive cimport model
from streamkf.filters.positions.adaptive.fix cimport Fix

cdef int MOST_TRUST, DISBELIEVED, LEAST_TRUST
cdef double LEG, LONG_LEG, STEADY, SLOWEST, RATIO, ANGLE, OTHER_UNIT, LONG_RATIO, nan, pi


@cython.final
cdef class DopplerCheck:
    cdef public int speed_trust, course_trust
    cdef public double seconds, stated, last_speed
    cdef public double complex start, heading, velocity

    cdef void skip(self) noexcept
    @cython.locals(at_rest=bint)
    cdef void add(self, Fix fix, double speed, double complex direction) noexcept
    @cython.locals(steady=bint, short=bint)
    cdef void _end_leg(self, double complex position) noexcept


cdef int _voted(int trust, bint agrees) noexcept
