cimport cython

cdef int FIRST, WINDOW
cdef double SLACK


@cython.final
cdef class Cadence:
    cdef public double period
    cdef public long long count, unusual
    cdef public object gaps

    cpdef void add(self, double gap)
