cimport cython

cdef double MOST_ERROR, PAUSE, PAUSE_GAPS, LEAST_GAP


@cython.final
cdef class Spacing:
    cdef public double gap, error, usual, latest, lent
    cdef public bint timed, after_pause
    cdef public long long repeats

    cdef void add(self, double stamped, bint timed) noexcept
    cdef void _tick(self, double stamped) noexcept
