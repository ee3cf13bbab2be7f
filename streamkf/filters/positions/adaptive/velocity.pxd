cimport cython
from libc cimport math

from streamkf.filters.positions.adaptive cimport model
from streamkf.filters.positions.adaptive.fix cimport Fix
from streamkf.filters.positions.adaptive.gaussian cimport TrackGaussian

cdef double FALSE_SPEED, inf, pi

@cython.locals(innovation=cython.doublecomplex, S=double, gross=double)
cdef (double, bint) take(TrackGaussian state, Fix fix, double d, bint left_out) noexcept
