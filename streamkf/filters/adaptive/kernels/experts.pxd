cimport cython

from streamkf.filters.adaptive.kernels.regressors cimport CHANGES, SIZE, Regressors

cdef enum:
    NESTS = 5
    EXPERTS = 2 + NESTS
    COEFFICIENTS = 72
    SLOTS = 7
    TRIANGLE = SIZE * (SIZE + 1) // 2


@cython.final
cdef class Experts:
    cdef public long long rows
    cdef double _stride, _memory, _loss_keep
    cdef double _gram[TRIANGLE]
    cdef double _moment[SIZE]
    cdef double _coefficients[COEFFICIENTS]
    cdef double _loss[EXPERTS]
    cdef double _blend[EXPERTS]
    cdef double _guesses[EXPERTS]
    cdef double _waiting[SLOTS][CHANGES + EXPERTS]

    cpdef double guess(self, Regressors regressors, double to_estimate) noexcept
    cpdef void keep(self, unsigned int slot, Regressors regressors) noexcept
    cpdef void learn(
        self, unsigned int slot, Regressors regressors, double change, double weight
    ) noexcept
    cdef void _solve(self) noexcept
