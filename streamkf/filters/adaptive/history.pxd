cimport cython

cdef int LENGTH
cdef double LARGEST, nan


@cython.final
cdef class History:
    cdef public double unit
    cdef public long long count
    cdef public object changes

    cpdef void add(self, double change, double steps)
    cdef void _put(self, double change)
