cimport cython

cdef double MEMORY, EXPERIENCE, USUAL_RUN, LONGER, CHANCE, FADING, nan


@cython.final
cdef class Repeats:
    cdef public double previous, longest, rate, rate_before
    cdef public long long count, run

    cpdef void add(self, double reading, bint stuck) noexcept
    cpdef bint is_unusual(self) noexcept
    cpdef bint is_frozen(self) noexcept
