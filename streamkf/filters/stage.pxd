cimport cython
cimport numpy as cnp

from streamkf.filters.vector cimport Banded
from streamkf.filters.work cimport Form, Work

cdef enum Entry:  # how a step begins
    MOVE
    WIDEN  # move, and add the initial covariance
    START  # forget the state


cdef struct Passage:  # all that the matrices of a step depend on
    long long phase
    double gap
    double scale_before
    double scale
    Entry entry


cdef struct Operator:
    Banded banded
    const double* rows


@cython.final
cdef class Stage:
    cdef Passage passage
    cdef long long arrival
    cdef public bint needs_decimals
    cdef double* memory  # of all below
    cdef Operator advance, readout
    cdef double* noise
    cdef int noise_width
    cdef double* white
    cdef double* floors
    cdef double* forecast_noise

    cdef tuple key(self)


cdef class Limits:
    cdef double gap, scale, tolerance
    cdef long long first, count
    cdef list arrays
    cdef double* outcomes
    cdef const double* covariances
    cdef const double* slacks


cdef class Bench:
    cdef readonly int n, k, e, m, riders
    cdef Form form
    cdef readonly bint continuous
    cdef readonly double period, nominal_gap
    cdef bint regular, windowed, has_angles, keeps_history
    cdef list arrays
    cdef cnp.ndarray readout
    cdef const double* readout_offset
    cdef const double* offset
    cdef const double* state_scales
    cdef const double* reading_scales
    cdef const double* diffuse
    cdef const double* angles
    cdef const double* followers
    cdef const double* levels
    cdef const double* frozen
    cdef const double* ceilings
    cdef Work* spare

    cdef Work* borrow(self) except NULL
    cdef void give_back(self, Work* work) noexcept


cdef inline double* numbers(cnp.ndarray array) noexcept:
    return <double*> cnp.PyArray_DATA(array)


cdef inline const double* column(cnp.ndarray array, Py_ssize_t size) except? NULL:
    if array is None:
        return NULL
    if cnp.PyArray_TYPE(array) != cnp.NPY_DOUBLE or not cnp.PyArray_IS_C_CONTIGUOUS(array):
        raise TypeError("an array must be contiguous, of float64")
    if cnp.PyArray_SIZE(array) != size:
        raise ValueError("the arrays differ in length")
    return numbers(array)
