"""One reading through a filter, at the least cost a call."""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from cpython.list cimport PyList_CheckExact
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.sequence cimport PySequence_Fast_GET_ITEM, PySequence_Fast_GET_SIZE
from cpython.tuple cimport PyTuple_CheckExact
from libc.math cimport NAN
from libc.string cimport memcpy

from streamkf.filters.linear.step cimport LinearFilter
from streamkf.filters.grid cimport Grid, gap_to
from streamkf.filters.lock cimport Lock, acquire, release
from streamkf.filters.buffers cimport numbers
from streamkf.filters.linear.arithmetic.matrices cimport ModelArrays
from streamkf.filters.linear.arithmetic.workspace cimport Detail, Workspace

from streamkf.records import STATUSES

cnp.import_array()

cdef enum:
    INLINE = 24  # numbers that an estimate holds without an allocation of its own


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Estimate:
    """What one reading gives. Each array is built when it is read."""

    cdef int e, k, code
    cdef readonly double nis
    cdef double* values  # mean, forecast, innovation, and both covariances unless `settled`
    cdef const double* covariances
    cdef object settled
    cdef double inline_values[INLINE]

    def __init__(self, mean, covariance, forecast, forecast_covariance, innovation, nis, status):
        cdef cnp.ndarray part
        cdef int at = 0, e = len(mean), k = len(innovation)
        if self.values != NULL:
            raise ValueError("an estimate is set up only once")
        self.e, self.k, self.nis, self.code = e, k, nis, STATUSES.index(status)
        self.reserve(2 * e * (e + 1) + k)
        for given, size in (
            (mean, e), (forecast, e), (innovation, k), (covariance, e * e),
            (forecast_covariance, e * e),
        ):
            part = cnp.PyArray_FROMANY(given, cnp.NPY_DOUBLE, 0, 2, cnp.NPY_ARRAY_CARRAY_RO)
            if cnp.PyArray_SIZE(part) != size:
                raise ValueError("the parts of an estimate differ in size")
            memcpy(self.values + at, numbers(part), cnp.PyArray_NBYTES(part))
            at += size

    cdef int reserve(self, int count) except -1:
        self.values = self.inline_values
        if count > INLINE:
            self.values = <double*> PyMem_Malloc(count * sizeof(double))
            if self.values == NULL:
                raise MemoryError
        self.covariances = self.values + 2 * self.e + self.k
        return 0

    def __dealloc__(self):
        if self.values != self.inline_values:
            PyMem_Free(self.values)

    @property
    def mean(self):
        return array_of(self.values, 1, self.e)

    @property
    def forecast(self):
        return array_of(self.values + self.e, 1, self.e)

    @property
    def innovation(self):
        return array_of(self.values + 2 * self.e, 1, self.k)

    @property
    def covariance(self):
        return array_of(self.covariances, 2, self.e)

    @property
    def forecast_covariance(self):
        return array_of(self.covariances + self.e * self.e, 2, self.e)

    @property
    def std(self):
        return np.sqrt(self.covariance.diagonal())

    @property
    def forecast_std(self):
        return np.sqrt(self.forecast_covariance.diagonal())

    @property
    def status(self):
        return STATUSES[self.code]

    def __reduce__(self):
        covariances = self.covariance, self.forecast, self.forecast_covariance
        return Estimate, (self.mean, *covariances, self.innovation, self.nis, self.status)

    def __repr__(self):
        return f"Estimate(mean={self.mean}, std={self.std}, status={self.status!r})"


cdef inline cnp.ndarray array_of(const double* values, int dimensions, int side):
    cdef cnp.npy_intp shape[2]
    shape[0] = shape[1] = side
    cdef cnp.ndarray array = cnp.PyArray_SimpleNew(dimensions, shape, cnp.NPY_DOUBLE)
    cdef double* out = numbers(array)
    cdef int i
    for i in range(side if dimensions == 1 else side * side):
        out[i] = values[i]
    return array


cdef inline bint copy_plain(object reading, double* out, int count) noexcept:
    """Read the usual forms of a reading directly. False for any other."""
    cdef int i
    cdef const char* data
    if cnp.PyArray_CheckExact(reading):
        if (
            cnp.PyArray_TYPE(<cnp.ndarray> reading) != cnp.NPY_DOUBLE
            or cnp.PyArray_NDIM(<cnp.ndarray> reading) != 1
            or cnp.PyArray_DIM(<cnp.ndarray> reading, 0) != count
            or not cnp.PyArray_ISBEHAVED_RO(<cnp.ndarray> reading)
        ):
            return False
        data = cnp.PyArray_BYTES(<cnp.ndarray> reading)
        for i in range(count):
            out[i] = (<double*> (data + i * cnp.PyArray_STRIDE(<cnp.ndarray> reading, 0)))[0]
        return True
    if PyList_CheckExact(reading) or PyTuple_CheckExact(reading):
        if PySequence_Fast_GET_SIZE(reading) != count:
            return False
        for i in range(count):
            if not isinstance(<object> PySequence_Fast_GET_ITEM(reading, i), float):
                return False
            out[i] = PyFloat_AS_DOUBLE(<object> PySequence_Fast_GET_ITEM(reading, i))
        return True
    if count == 1 and isinstance(reading, float):
        out[0] = PyFloat_AS_DOUBLE(reading)
        return True
    return False


def plain_row(reading, int count):
    """A reading in one of the usual forms, as an array. None for any other."""
    cdef cnp.npy_intp size = count
    cdef cnp.ndarray row = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_DOUBLE)
    return row if copy_plain(reading, numbers(row), count) else None


cdef class Updater:
    """The compiled part of `Filter`."""

    cdef public LinearFilter _kf
    cdef public object _projection  # for a model of positions
    cdef readonly Lock _lock

    def __cinit__(self):
        self._lock = Lock()

    @property
    def _last_time(self):
        return self._kf.grid.time

    def update(self, reading, *, time=None, inputs=None, sigma=None):
        """Filter one reading, and return its `Estimate`. NaN or None is a missing channel.

        `time` is in seconds. `inputs` move the state from this step to the next; by default the
        last ones are held. `sigma` is this reading's own standard deviation, if it has one.
        """
        if self._kf is None:
            raise RuntimeError("this filter is not set up")
        acquire(self._lock)
        try:
            if self._projection is not None:
                return self._update_position(reading, time, inputs, sigma)
            return self._update(reading, time, inputs, sigma)
        finally:
            release(self._lock)
            if self._kf.events is not None:
                self._announce()

    def _update_in_metres(self, reading, time, inputs, sigma):
        return self._update(reading, time, inputs, sigma)

    @cython.final
    cdef Estimate _update(self, reading, time, inputs, sigma):
        cdef LinearFilter kf = self._kf
        cdef ModelArrays compiled = kf.compiled
        cdef Grid grid = kf.grid
        cdef Estimate estimate = Estimate.__new__(Estimate)
        cdef double seconds = NAN, scale = 1, gap
        cdef const double* controls = NULL
        cdef int i, e = compiled.e, k = compiled.k
        if time is not None:
            in_order = PyFloat_CheckExact(time) and grid.time < PyFloat_AS_DOUBLE(time) < 1e100
            seconds = PyFloat_AS_DOUBLE(time) if in_order else self._checked_time(time)
        if inputs is not None:
            inputs = self._checked_inputs(inputs)
            controls = numbers(inputs)
        if sigma is not None:
            scale = self._checked_scale(sigma)

        cdef Workspace* w = compiled.borrow()
        w.detail = Detail.COVARIANCES
        try:
            if not copy_plain(reading, w.reading, k):
                reading = self._checked_reading(reading)
                memcpy(w.reading, numbers(reading), k * sizeof(double))
            gap = gap_to(&grid, compiled.period, compiled.continuous, seconds)
            kf.step(w, w.reading, controls, gap, scale)
            kf.grid = grid
            estimate.e, estimate.k, estimate.nis, estimate.code = e, k, w.nis, w.status
            if w.outcome == w.fresh_outcome:
                estimate.reserve(2 * e * (e + 1) + k)
                memcpy(<double*> estimate.covariances, w.outcome + w.at_covariances, 16 * e * e)
            else:
                estimate.reserve(2 * e + k)
                estimate.settled = kf.steady_state
                estimate.covariances = w.outcome + w.at_covariances
            for i in range(2 * e):
                estimate.values[i] = w.means[i]
            for i in range(k):
                estimate.values[2 * e + i] = w.innovation[i]
        finally:
            compiled.give_back(w)
        return estimate
