cimport cython
from libc cimport math

cdef double MEMORY, RECENT, CLIP, FINEST, SHRUNK_MOVES, TINY, COUNTER, RESTING, BOUND_RUNS


@cython.final
cdef class Extreme:
    cdef public double value, age
    cdef public long long visits, stays

    cdef void note(self, double reading, double last, bint beyond, double seconds) noexcept
    cdef bint is_rested_at(self) noexcept


@cython.final
cdef class Moments:
    cdef public long long count, moves, falls, tiny_moves
    cdef public double last, mean, step, recent, spread, quantum
    cdef public Extreme low, high

    cpdef void add(self, double reading, double seconds, double steps) noexcept
    cdef void shift(self, double reading) noexcept
    cdef bint has_shrunk(self) noexcept
    cdef double rounding(self) noexcept
    cpdef bint is_counter(self) noexcept
    cpdef bint is_intermittent(self) noexcept
    cdef bint is_whole(self, double reading) noexcept
    cdef bint _is_resting(self, double reading) noexcept
    cpdef bint is_bound(self, Extreme extreme) noexcept
