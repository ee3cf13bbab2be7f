cimport cython
from libc cimport math

cdef int WARMUP
cdef double nan


@cython.final
cdef class Smoothing:
    cdef double _span
    cdef public double estimate, variance

    cpdef void apply(self, int flag, double estimate, double variance) noexcept
