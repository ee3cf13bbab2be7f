cimport cython


@cython.final
cdef class Motion:
    cdef int chain, size
    cdef const double[:] strength, sigma, memory
    cdef const double[:, :] unit_root

    cdef int fill(self, double seconds, double kept, tuple move) except -1


cpdef double share_kept(double before, double scale) noexcept
