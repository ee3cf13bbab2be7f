cimport cython
from libc cimport math

from streamkf.filters.adaptive.kernels.bank cimport Bank

cdef double HEDGE, FURTHEST, MOSTLY_REAL, MOSTLY_UNDONE, NOISY, GAIN_MEMORY


@cython.final
cdef class Shrinkage:
    cdef double _least
    cdef bint _states
    cdef public long long count
    cdef public double gain, gain_spread

    cdef void add(self, double gain) noexcept
    cdef double for_used(self, Bank bank, double clustering, bint imprecise) noexcept
    cdef double for_suspect(self, double undone, double clustering, bint large) noexcept
