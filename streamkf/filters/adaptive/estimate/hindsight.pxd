cimport cython

from streamkf.filters.adaptive.kernels.bank cimport Bank, Lagged
from streamkf.filters.adaptive.faults.moments cimport Moments

cdef int MISSING, SHIFT, SPIKE, SUSPECT, SOON, MOST_REVISIONS
cdef double SPIKE_STEPS, SPIKE_RECENT, UNDONE, CERTAIN, SETTLED, inf, nan


@cython.final
cdef class LaggedRow:
    cdef public int flag, revisions
    cdef public double reading, estimate, variance, share, before, jump, severity, least, most
    cdef public Lagged lagged


@cython.final
cdef class Hindsight:
    cdef Py_ssize_t _lag
    cdef public object rows
    cdef list _open

    @cython.locals(row=LaggedRow)
    cdef void add(self, int flag, double reading, double estimate, double variance)

    @cython.locals(row=LaggedRow)
    cdef void follow(self, Bank bank, Moments m, double share, double severity)

    cdef void repeat(self, Bank bank, Moments m)

    @cython.locals(row=LaggedRow)
    cdef void revise(self, Bank bank, int flag, double change, double extra)

    @cython.locals(row=LaggedRow)
    cdef void _take_held(self)

    cpdef bint is_due(self)

    @cython.locals(row=LaggedRow)
    cpdef LaggedRow release(self)
