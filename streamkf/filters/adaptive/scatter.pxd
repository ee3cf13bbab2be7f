cimport cython

cdef double MEMORY, RECENT, CLIP, STEADY, CLUSTERED, SCALE_MEMORY, WRONG_SCALE_MEMORY, QUIET, LOUD


@cython.final
cdef class Scatter:
    cdef public long long count
    cdef public double mean, recent, covariance, variance, clustering

    cdef void add(self, double surprise) noexcept
    cdef double rate(self) noexcept
