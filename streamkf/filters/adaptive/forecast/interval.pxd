cimport cython
from libc cimport math

cdef double FAST_ERROR, SLOW_ERROR, FAST_STEP, DAILY_STEP, SLOW_STEP, LEAST_STEP
cdef double LEARNING, TRACKING, HEAD_START, FEW, CLIP, NORMAL, NARROWEST


cdef class Signs:
    cdef public double errors, steps, day, size


@cython.final
cdef class ForecastInterval:
    cdef double _ahead, _stride, _tail, _normal
    cdef public long long rows, readings
    cdef public double probability, fast_step, daily_step, slow_step, fast_error, slow_error
    cdef public double below, above, square
    cdef public Signs weights

    cdef void note_step(self, double size, double usual) noexcept
    cdef double local_step(self) noexcept
    cdef double allowance(self) noexcept
    cdef double width(self, double guess, Signs signs) noexcept
    cdef void learn(self, double error, double width, Signs signs) noexcept
    cdef double _tracked(self, double bound, bint missed) noexcept


cdef double _nudged(double weight, double gradient) noexcept
