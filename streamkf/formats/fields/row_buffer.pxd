cimport cython


@cython.final
cdef class RowBuffer:
    cdef public list keys, times, stamps, numbers, arrived, lines
    cdef dict optional

    @cython.locals(values=list)
    cpdef note(self, str column, value)
