"""Smoothing without an inverse, so singular covariances need no care.

The state's error is U ξ, with the entries of ξ independent, of variances D. The error of a
lagged state is a row of weights on ξ. A step's Gram-Schmidt pass is augmented with that row, which
comes out as a shift by the innovations, weights on the next ξ, and a remainder that no later
reading can see.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport NAN, sqrt
from libc.string cimport memcpy, memset

from streamkf.filters.buffers cimport numbers
from streamkf.filters.linear.arithmetic.gram_schmidt cimport eliminate
from streamkf.filters.vector cimport padded, weighted_dot

cnp.import_array()

# Of a revision's size. An estimate that was far out comes back with that much error left in it.
cdef double REVISION_ROUNDING = 1e-15
ROUNDING = REVISION_ROUNDING


cdef inline void clear(Workspace* w) noexcept nogil:
    memset(w.rows - w.lead * w.width, 0, w.lead * w.width * sizeof(double))
    memset(w.joint - w.lead, 0, w.lead * sizeof(double))


cdef inline const double* remainder_of(Workspace* w, int index) noexcept nogil:
    return w.rows + (index - w.lead) * w.width


cdef class LaggedStates:
    """Functions of past states, which each later reading revises."""

    def __init__(self, levels):
        self.level_array = np.array(levels, dtype=np.float64, order="C")
        self.levels = numbers(self.level_array)

    cdef void augment(self, Workspace* w) noexcept nogil:
        """Put their rows above the state's, before the step."""

    cdef void collect(self, Workspace* w) noexcept nogil:
        """Take their rows back, once the step is committed."""


cdef enum:  # the columns of a lagged estimate's row, before its weights
    MEAN
    VARIANCE
    REMAINDER
    WEIGHTS


cdef class FixedLag(LaggedStates):
    """The last few estimates, each revised by every reading since."""

    def __init__(self, compiled, int lag):
        super().__init__(np.tile(compiled.level_readout, (lag, 1)))
        self.lag = lag
        self.table = np.zeros((lag, compiled.e, WEIGHTS + compiled.n))
        self.oldest = np.full((2, compiled.e), NAN)
        self.rows, self.released = numbers(self.table), numbers(self.oldest)

    cdef void augment(self, Workspace* w) noexcept nogil:
        cdef int i
        clear(w)
        for i in range(self.lag * w.e):
            memcpy(
                w.rows + (i - w.lead) * w.width, self.rows + i * (WEIGHTS + w.n) + WEIGHTS, 8 * w.n
            )

    cdef void collect(self, Workspace* w) noexcept nogil:
        cdef int i
        cdef double* row
        cdef const double* weights
        cdef const double* rest
        for i in range(self.lag * w.e):
            row, weights = self.rows + i * (WEIGHTS + w.n), w.square + (i - w.lead) * w.side
            row[MEAN] += w.joint[i - w.lead]
            rest = remainder_of(w, i)
            row[REMAINDER] += weighted_dot(rest, w.weights, rest, w.width)
            row[REMAINDER] += (REVISION_ROUNDING * w.joint[i - w.lead]) ** 2
            row[VARIANCE] = row[REMAINDER] + weighted_dot(weights, w.diagonal, weights, w.side)
            memcpy(row + WEIGHTS, weights, 8 * w.n)
        for i in range(w.e):
            row = self.rows + (self.count % self.lag * w.e + i) * (WEIGHTS + w.n)
            self.released[i], self.released[w.e + i] = row[MEAN], row[VARIANCE]
            row[MEAN], row[REMAINDER] = w.means[i], 0
            row[VARIANCE] = w.outcome[w.at_covariances + i * w.e + i]
            memcpy(row + WEIGHTS, w.views + i * w.side, 8 * w.n)
        self.count += 1

    def held(self, int rows):
        """The means and variances of the last `rows` estimates, oldest first."""
        table = self.table[np.arange(self.count - rows, self.count) % self.lag]
        return table[:, :, MEAN], table[:, :, VARIANCE]


cdef class BackwardRecursion(LaggedStates):
    """Records how each ξ follows from the next, for a pass back over the whole record.

    After ξ come k more lagged states: how far each level, if still unknown, is yet to move.
    """

    cdef readonly cnp.ndarray means, views, variances, shifts, carries, remainders
    cdef double* outputs[6]
    cdef Py_ssize_t room
    cdef int width  # of a remainder's root
    cdef public Py_ssize_t count

    def __init__(self, compiled, Py_ssize_t rows):
        cdef int n = compiled.n, e = compiled.e, size = compiled.n + compiled.k
        super().__init__(np.eye(size, compiled.k, k=-n))
        self.room, self.width = rows, padded(3 * n + compiled.k)
        self.means, self.views = np.empty((rows, e)), np.empty((rows, e, n))
        self.variances, self.shifts = np.empty((rows, n)), np.empty((rows, size))
        self.carries = np.empty((rows, size, n))
        self.remainders = np.empty((rows, size, self.width))
        arrays = self.means, self.views, self.variances, self.shifts, self.carries, self.remainders
        for index, array in enumerate(arrays):
            self.outputs[index] = numbers(array)

    cdef void augment(self, Workspace* w) noexcept nogil:
        cdef int i
        clear(w)
        for i in range(w.n):
            w.rows[(i - w.lead) * w.width + i] = 1

    cdef void collect(self, Workspace* w) noexcept nogil:
        cdef int i, j, n = w.n, e = w.e, size = w.n + w.k
        cdef Py_ssize_t row = self.count % self.room
        cdef double* remainder = self.outputs[5] + row * size * self.width
        memcpy(self.outputs[0] + row * e, w.means, 8 * e)
        for i in range(e):
            memcpy(self.outputs[1] + (row * e + i) * n, w.views + i * w.side, 8 * n)
        memcpy(self.outputs[2] + row * n, w.diagonal, 8 * n)
        memcpy(self.outputs[3] + row * size, w.joint - w.lead, 8 * size)
        for i in range(size):
            memcpy(self.outputs[4] + (row * size + i) * n, w.square + (i - w.lead) * w.side, 8 * n)
            for j in range(self.width):
                remainder[j] = remainder_of(w, i)[j] * sqrt(w.weights[j]) if j < w.width else 0
            remainder += self.width
        self.count += 1

    def backward(self, double[::1] mean, double[:, ::1] root):
        """The lagged states' mean and covariance root at each step, given those at the last:

            ξ[t-1] = shift[t] + carry[t] ξ[t] + remainder[t]

        The arguments are left at the step before the first. A level's move carries over whole.
        """
        cdef int i, j, inner, size = len(mean), n = self.carries.shape[2]
        cdef int width = self.width + padded(size)
        cdef Py_ssize_t row
        cdef double share, std
        cdef double[:, ::1] means = np.empty((self.count, size)), shifts = self.shifts
        cdef double[:, :, ::1] roots = np.empty((self.count, size, size))
        cdef double[:, :, ::1] carries = self.carries, remainders = self.remainders
        cdef double[:, ::1] errors = np.zeros((size, width))
        cdef double[::1] ones = np.ones(width)
        for row in range(self.count - 1, -1, -1):
            memcpy(&means[row, 0], &mean[0], 8 * size)
            memcpy(&roots[row, 0, 0], &root[0, 0], 8 * size * size)
            for i in range(size):
                mean[i] = shifts[row, i]
                memcpy(&errors[i, 0], &remainders[row, i, 0], 8 * self.width)
                memset(&errors[i, self.width], 0, 8 * (width - self.width))
                for inner in range(size):
                    share = carries[row, i, inner] if inner < n else inner == i
                    mean[i] += share * means[row, inner]
                    for j in range(inner, size):
                        errors[i, self.width + j] += share * root[inner, j]
            for j in range(size - 1, -1, -1):
                std = sqrt(eliminate(
                    &errors[0, 0], j, &errors[j, 0], &ones[0], width, 0, &root[0, j], size
                ))
                root[j, j] = 1
                for i in range(j + 1):
                    root[i, j] *= std
        return np.asarray(means), np.asarray(roots)
