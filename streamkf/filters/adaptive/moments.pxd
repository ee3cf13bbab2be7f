cimport cython

cdef double MEMORY, RECENT, CLIP, COUNTER, RESTING


@cython.final
cdef class Extreme:
    cdef public double value, age
    cdef public long long visits, stays

    cdef void note(self, double reading, double last, bint beyond, double seconds) noexcept
    cpdef bint is_bound(self) noexcept


@cython.final
cdef class Moments:
    cdef public long long count, moves, falls
    cdef public double last, mean, step, recent, spread, quantum
    cdef public Extreme low, high

    cpdef void add(self, double reading, double seconds) noexcept
    cpdef bint is_counter(self) noexcept
    cdef bint is_at_bound(self, double reading) noexcept
