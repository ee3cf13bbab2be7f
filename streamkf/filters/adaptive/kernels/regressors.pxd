cimport cython

cdef enum:
    LAGS = 3
    MEANS = 5
    ECHOES = 6
    WAVES = 7
    CHANGES = LAGS + MEANS + ECHOES
    SIZE = CHANGES + 2 * WAVES
    BINS = 80


@cython.final
cdef class Regressors:
    cdef public double time, in_bin
    cdef double _times[LAGS]
    cdef double _past[LAGS + MEANS]
    cdef double _bins[BINS]
    cdef double _values[SIZE]
    cdef double _spans[MEANS]
    cdef double _lags[ECHOES]
    cdef double _period, _width
    cdef double _turn_seconds
    cdef double _turn[2 * WAVES]
    cdef double _turn_back[2 * WAVES]

    cpdef void advance(self, double seconds) noexcept
    cpdef void measure(self, double reading) noexcept
    cpdef void remember(self, double reading) noexcept
    cpdef void shift(self, double change) noexcept
    cdef void _waves_before(self, double* out) noexcept
    cdef inline double _mean_before(self, int i, double reading) noexcept
    cdef inline double _place(self, double time) noexcept
