"""`forecast.experts`, compiled."""

cimport cython
cimport numpy as cnp
from libc.math cimport exp
from libc.string cimport memcpy

from streamkf.filters.adaptive.kernels.shared cimport power, view, wide

from streamkf.filters.adaptive.forecast import experts as plain

cnp.import_array()

assert (sum(plain.NESTS), plain.SLOTS) == (COEFFICIENTS, SLOTS)
cdef int[NESTS] SIZES = list(plain.NESTS)
cdef double[SIZE] RIDGE = plain.RIDGE.tolist()
cdef int SOLVE_EVERY = plain.SOLVE_EVERY, SHARPNESS = plain.SHARPNESS
cdef double MEMORY = plain.MEMORY[0], COLLINEAR = plain.COLLINEAR


cdef wide add_outer(double* lower, const double* x, double weight) noexcept:
    cdef int i, j
    cdef double weighted
    for i in range(SIZE):
        weighted = weight * x[i]
        for j in range(i + 1):
            lower[j] += weighted * x[j]
        lower += i + 1


@cython.final
cdef class Experts:
    def __cinit__(self, double ahead, double stride):
        self._stride, self._memory = stride, MEMORY + plain.MEMORY[1] * ahead
        self._loss_keep = 1 - stride / (plain.LOSS_MEMORY[0] + plain.LOSS_MEMORY[1] * ahead)
        self._blend[0] = 1

    @property
    def gram(self):
        return view(self, self._gram, TRIANGLE)

    @property
    def moment(self):
        return view(self, self._moment, SIZE)

    @property
    def coefficients(self):
        return view(self, self._coefficients, COEFFICIENTS)

    @property
    def loss(self):
        return view(self, self._loss, EXPERTS)

    @property
    def blend(self):
        return view(self, self._blend, EXPERTS)

    @property
    def guesses(self):
        return view(self, self._guesses, EXPERTS)

    @property
    def waiting(self):
        return view(self, &self._waiting[0][0], SLOTS * (CHANGES + EXPERTS)).reshape(SLOTS, -1)

    cpdef double guess(self, Regressors regressors, double to_estimate) noexcept:
        cdef int nest, i
        cdef const double* beta = self._coefficients
        cdef double guess, blended = self._blend[1] * to_estimate
        self._guesses[1] = to_estimate
        for nest in range(NESTS):
            guess = 0
            for i in range(SIZES[nest]):
                guess += beta[i] * regressors._values[i]
            beta += SIZES[nest]
            self._guesses[2 + nest] = guess
            blended += self._blend[2 + nest] * guess
        return blended

    cpdef void keep(self, unsigned int slot, Regressors regressors) noexcept:
        memcpy(self._waiting[slot % SLOTS], regressors._values, CHANGES * sizeof(double))
        memcpy(&self._waiting[slot % SLOTS][CHANGES], self._guesses, EXPERTS * sizeof(double))

    cpdef void learn(
        self, unsigned int slot, Regressors regressors, double change, double weight
    ) noexcept:
        cdef int i
        cdef double x[SIZE]
        cdef const double* guesses = &self._waiting[slot % SLOTS][CHANGES]
        cdef double least = 1e300, total = 0
        memcpy(x, self._waiting[slot % SLOTS], CHANGES * sizeof(double))
        regressors._waves_before(x + CHANGES)
        add_outer(self._gram, x, weight)
        for i in range(SIZE):
            self._moment[i] += weight * x[i] * change
        self.rows += 1
        if self.rows % SOLVE_EVERY == 0:
            self._solve()
        for i in range(EXPERTS):
            self._loss[i] = self._loss_keep * self._loss[i] + abs(change - guesses[i])
            least = min(least, self._loss[i])
        for i in range(EXPERTS):
            self._blend[i] = power(least / self._loss[i], SHARPNESS) if self._loss[i] > least else 1
            total += self._blend[i]
        for i in range(EXPERTS):
            self._blend[i] /= total

    cdef void _solve(self) noexcept:
        """Gaussian elimination on the upper half, whose rows are then those of D L'."""
        cdef int i, j, r, nest, at = 0
        cdef double upper[SIZE][SIZE + 1]  # the last column is the moment
        cdef double inverses[SIZE]
        cdef double least[SIZE]
        cdef double* beta = self._coefficients
        cdef double factor, keep = exp(-SOLVE_EVERY * self._stride / self._memory)
        cdef double evidence = min(self.rows * self._stride, MEMORY)
        for i in range(SIZE):
            for j in range(i + 1):
                self._gram[at] *= keep
                upper[j][i] = self._gram[at]
                at += 1
            self._moment[i] *= keep
            upper[i][SIZE] = self._moment[i]
            upper[i][i] *= 1 + RIDGE[i] / evidence
            least[i] = COLLINEAR * upper[i][i]
        for j in range(SIZE):
            inverses[j] = 1 / upper[j][j] if upper[j][j] > least[j] else 0
            for r in range(j + 1, SIZE):
                factor = upper[j][r] * inverses[j]
                for i in range(r, SIZE + 1):
                    upper[r][i] -= factor * upper[j][i]
        for nest in range(NESTS):
            for j in range(SIZES[nest] - 1, -1, -1):
                factor = upper[j][SIZE]
                for i in range(j + 1, SIZES[nest]):
                    factor -= upper[j][i] * beta[i]
                beta[j] = factor * inverses[j]
            beta += SIZES[nest]
