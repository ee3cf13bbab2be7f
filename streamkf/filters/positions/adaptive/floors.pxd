cimport cython
from libc cimport math

from streamkf.filters.positions.adaptive cimport hypothesis, model, priors, velocity
from streamkf.filters.positions.adaptive.fix cimport Fix

cdef double inf


@cython.final
cdef class CostFloors:
    cdef Fix fix
    cdef bint has_speed
    cdef double gross, log_pp, log_vv
    cdef double log_white[15]
    cdef double log_d[15]
    cdef double misfit_at_rest[15]

    @cython.locals(r=int)
    cdef void set_fix(self, Fix fix) noexcept
    cdef double position(self, int q, int r, int event, double last_sigma) noexcept
    cdef double speed(self, int q, int r) noexcept
