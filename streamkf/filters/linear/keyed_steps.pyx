"""A block whose rows belong to many filters of one model."""

cimport numpy as cnp
from libc.math cimport NAN, isnan, sqrt

from streamkf.filters.linear.step cimport LinearFilter
from streamkf.filters.linear.arithmetic.lagged_states cimport FixedLag
from streamkf.filters.buffers cimport column, numbers
from streamkf.filters.linear.arithmetic.matrices cimport ModelArrays
from streamkf.filters.linear.arithmetic.workspace cimport Detail, Workspace

cnp.import_array()


cdef cnp.ndarray empty(int dimensions, cnp.npy_intp rows, int columns, int kind):
    cdef cnp.npy_intp shape[2]
    shape[0], shape[1] = rows, columns
    return cnp.PyArray_SimpleNew(dimensions, shape, kind)


cdef class KeyedSteps:
    cdef readonly cnp.ndarray status, reading, estimate, std, forecast, forecast_std, nis
    cdef readonly cnp.ndarray lagged, lagged_std, inputs
    cdef readonly list events
    cdef readonly Py_ssize_t done

    def __cinit__(self, ModelArrays compiled not None, Py_ssize_t rows):
        self.status = empty(1, rows, 0, cnp.NPY_UINT8)
        self.nis = empty(1, rows, 0, cnp.NPY_DOUBLE)
        self.reading = empty(2, rows, compiled.k, cnp.NPY_DOUBLE)
        self.estimate = empty(2, rows, compiled.e, cnp.NPY_DOUBLE)
        self.std = empty(2, rows, compiled.e, cnp.NPY_DOUBLE)
        self.forecast = empty(2, rows, compiled.e, cnp.NPY_DOUBLE)
        self.forecast_std = empty(2, rows, compiled.e, cnp.NPY_DOUBLE)
        if compiled.m:
            self.inputs = empty(2, rows, compiled.m, cnp.NPY_DOUBLE)
        if compiled.lagged:
            self.lagged = empty(2, rows, compiled.e, cnp.NPY_DOUBLE)
            self.lagged_std = empty(2, rows, compiled.e, cnp.NPY_DOUBLE)
        self.events = []

    def fill(
        self, ModelArrays compiled not None, list filters not None, values, gaps, inputs, scales,
        stop,
    ):
        cdef Py_ssize_t row, rows = len(self.nis), end = min(stop, rows, len(filters))
        cdef const double* readings = column(values, rows * compiled.k)
        cdef const double* gap = column(gaps, rows)
        cdef const double* controls = column(inputs, rows * compiled.m)
        cdef const double* scale = column(scales, rows)
        cdef LinearFilter kf
        cdef Workspace* w = compiled.borrow()
        w.detail = Detail.VARIANCES
        try:
            for row in range(self.done, end):
                kf = <LinearFilter?> filters[row]
                try:
                    kf.step(
                        w, readings + row * w.k, controls + row * w.m if controls else NULL,
                        gap[row], scale[row] if scale else 1,
                    )
                finally:
                    if kf.events is not None:
                        self.events += [(row, event) for event in kf.events]
                        kf.events = None
                if not w.repeated:  # they may be its own, and would take more room than it does
                    kf.matrices = None
                self.keep(w, row)
                if compiled.lagged:
                    self.keep_lagged(w, row, <FixedLag?> kf.lagged)
                self.done = row + 1
        finally:
            compiled.give_back(w)

    cdef void keep(self, Workspace* w, Py_ssize_t row) noexcept:
        cdef int i, e = w.e
        cdef const double* covariances = w.outcome + w.at_covariances
        (<unsigned char*> numbers(self.status))[row] = w.status
        numbers(self.nis)[row] = w.nis
        for i in range(w.k):
            numbers(self.reading)[row * w.k + i] = w.reading[i]
        for i in range(w.m):
            numbers(self.inputs)[row * w.m + i] = w.inputs[i]
        for i in range(e):
            numbers(self.estimate)[row * e + i] = w.means[i]
            numbers(self.forecast)[row * e + i] = w.means[e + i]
            numbers(self.std)[row * e + i] = sqrt(covariances[i * e + i])
            numbers(self.forecast_std)[row * e + i] = sqrt(covariances[(e + i) * e + i])

    cdef void keep_lagged(self, Workspace* w, Py_ssize_t row, FixedLag lag) noexcept:
        cdef int i, e = w.e
        cdef bint unknown
        for i in range(e):
            unknown = isnan(w.means[i])
            numbers(self.lagged)[row * e + i] = NAN if unknown else lag.released[i]
            numbers(self.lagged_std)[row * e + i] = NAN if unknown else sqrt(lag.released[e + i])
