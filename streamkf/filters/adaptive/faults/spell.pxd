cimport cython

cdef double RISING, MEMORY, nan


@cython.final
cdef class Spell:
    cdef public long long held, agreeing
    cdef public bint monotonic, wild
    cdef public double first, latest, first_error, surprise

    cdef void hold(self, double reading, double error, double surprise, double tolerance) noexcept
    cdef void end(self) noexcept
    cdef bint is_rising(self, double level) noexcept


@cython.final
cdef class Outcomes:
    cdef public long long count
    cdef public double undone

    cdef void add(self, bint undone) noexcept
