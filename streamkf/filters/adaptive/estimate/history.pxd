cimport cython

from streamkf.filters.adaptive.kernels.bank cimport Bank

cdef int LENGTH, FIRST_FIT, LONGEST_UNFITTED
cdef double LARGEST, CHANGED, nan


@cython.final
cdef class History:
    cdef public double unit, fitted_variance
    cdef public long long count, readings_seen, review_at, fitted_at
    cdef public object changes

    cpdef void add(self, double change, double steps)
    cdef void refit_if_due(self, Bank bank)
    cdef void _put(self, double change)
