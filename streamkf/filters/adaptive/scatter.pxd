cimport cython

cdef double MEMORY, RECENT, CLIP, STEADY, CLUSTERED, QUIET


@cython.final
cdef class Scatter:
    cdef public long long count
    cdef public double mean, recent, covariance, variance, clustering

    cdef void add(self, double surprise) noexcept
    cdef bint is_quiet(self) noexcept
