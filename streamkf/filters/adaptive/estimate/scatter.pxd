cimport cython

cdef double MEMORY, RECENT, CLIP, STEADY, CLUSTERED, SCALE_MEMORY, WRONG_SCALE_MEMORY, LASTING, QUIET, LOUD


@cython.final
cdef class Scatter:
    cdef public long long count
    cdef public double memory, mean, recent, lasting, covariance, variance, clustering

    cdef void add(self, double surprise) noexcept
    cdef double rate(self) noexcept
