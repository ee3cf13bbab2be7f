"""Whittle's approximate likelihood of an AR signal in AR noise, and its nearest optimum.

The parameters are the log of the signal's innovation variance, the log of the noise's whole
variance, and the inverse tanh of each partial autocorrelation, the signal's first. The deviance is
the sum over frequencies of weight * (log f + power / f), where f is the model's spectral density.
"""

import numpy as np

from libc.math cimport exp, fabs, log, sqrt, tanh

cdef enum:
    MOST_STEPS = 80

cdef double LEAST_GAIN = 2e-3  # of deviance in a step, where a parameter has to earn about 4
cdef double LONGEST_STEP = 1.5


cdef class Spectrum:
    """Power in bands of frequency (radians a step), each standing for `weight` readings."""

    cdef int bands
    cdef double[::1] power, weights
    cdef object frequencies, table

    def __init__(self, frequencies, power, weights):
        self.frequencies, self.bands, self.table = frequencies, len(frequencies), None
        self.power, self.weights = np.array(power, dtype=float), np.array(weights, dtype=float)

    cdef harmonics(self, int count):
        """The cosines and the sines of at least this many multiples of each frequency."""
        if self.table is None or len(self.table[0]) < count:
            angles = np.outer(np.arange(1, count + 8), self.frequencies)
            self.table = np.cos(angles), np.sin(angles)
        return self.table

    def log_density(self, const double[::1] parameters, int differences, int order):
        cdef Descent descent = Descent(self, len(parameters), differences, order)
        descent.evaluate(&parameters[0])
        return np.log(descent.density)

    def information(self, const double[::1] parameters, int differences, int order):
        """The expected Hessian of the deviance."""
        cdef Descent descent = Descent(self, len(parameters), differences, order)
        descent.evaluate(&parameters[0])
        descent.differentiate()
        lower = np.tril(descent.curvature)
        return lower + np.tril(lower, -1).T

    def descend(
        self, start, const double[::1] low, const double[::1] high, int differences, int order
    ):
        """Damped Fisher scoring within bounds. Returns the parameters and their deviance."""
        found = np.minimum(np.maximum(start, low), high)
        cdef double[::1] point = found
        cdef Descent descent = Descent(self, len(found), differences, order)
        cdef double deviance
        with nogil:
            deviance = descent.run(&point[0], &low[0], &high[0])
        return found, deviance


cdef class Descent:
    """The scratch space of one search. Rows of the tables run over the bands."""

    cdef Spectrum spectrum
    cdef int size, differences, order, bands
    cdef double[::1] density, share, partials, gradient, step, trial
    cdef double[:, ::1] cosines, sines, real, imaginary, slopes, curvature, factor, spare

    def __init__(self, Spectrum spectrum, int size, int differences, int order):
        if not 0 <= order <= size - 2:
            raise ValueError("the order does not suit the number of parameters")
        self.spectrum, self.bands = spectrum, spectrum.bands
        self.size, self.differences, self.order = size, differences, order
        self.density, self.share = np.empty((2, self.bands))
        self.partials, self.gradient, self.step, self.trial = np.empty((4, size))
        self.real, self.imaginary, self.slopes = np.empty((3, size, self.bands))
        self.curvature, self.factor = np.zeros((2, size, size))
        self.spare = np.empty((2, self.bands))
        self.cosines, self.sines = spectrum.harmonics(size)

    cdef void climb(self, int row, int first, int order) noexcept nogil:
        """Levinson's recursion at z on the unit circle: A[j] = A[j-1] - κ[j] z^j conj(A[j-1])."""
        cdef int i, j
        cdef double k, a, b, c, s
        for i in range(self.bands):
            self.real[row, i], self.imaginary[row, i] = 1, 0
        for j in range(order):
            k = self.partials[first + j]
            for i in range(self.bands):
                c, s = self.cosines[j, i], self.sines[j, i]
                a, b = self.real[row + j, i], self.imaginary[row + j, i]
                self.real[row + j + 1, i] = a - k * (c * a + s * b)
                self.imaginary[row + j + 1, i] = b - k * (s * a - c * b)

    cdef inline double gain(self, int row, int band) noexcept nogil:
        return self.real[row, band] ** 2 + self.imaginary[row, band] ** 2

    cdef double evaluate(self, const double* parameters) noexcept nogil:
        cdef int i, order = self.order
        cdef double signal, total = 0, drive = exp(parameters[0]), noise = exp(parameters[1])
        for i in range(2, self.size):
            self.partials[i] = tanh(parameters[i])
            if i >= 2 + order:
                noise *= 1 - self.partials[i] ** 2
        self.climb(0, 2, order)
        self.climb(order + 1, 2 + order, self.size - 2 - order)
        for i in range(self.bands):
            signal = drive / self.gain(order, i)
            if self.differences:
                signal /= 2 - 2 * self.cosines[0, i]
            self.density[i] = signal + noise / self.gain(self.size - 1, i)
            self.share[i] = signal / self.density[i]
            total += self.spectrum.weights[i] * (
                log(self.density[i]) + self.spectrum.power[i] / self.density[i]
            )
        return total

    cdef void unwind(self, int row, int first, int order, int part) noexcept nogil:
        """Back through `climb`, for the slopes of log f. Row `part` of them has this process's
        share of f, and g carries the slope of its log |A|² as Re(g dA)."""
        cdef int i, j
        cdef double k, c, s, u, v, fixed
        cdef double* g_real = &self.spare[0, 0]
        cdef double* g_imaginary = &self.spare[1, 0]
        for i in range(self.bands):
            u = 2 / self.gain(row + order, i)
            g_real[i] = u * self.real[row + order, i]
            g_imaginary[i] = -u * self.imaginary[row + order, i]
        for j in range(order - 1, -1, -1):
            k = self.partials[first + j]
            fixed = 2 * k if part else 0  # the noise is given by its variance, not its drive
            for i in range(self.bands):
                c, s = self.cosines[j, i], self.sines[j, i]
                u, v = g_real[i] * c - g_imaginary[i] * s, g_real[i] * s + g_imaginary[i] * c
                self.slopes[first + j, i] = self.slopes[part, i] * (
                    (1 - k * k) * (u * self.real[row + j, i] + v * self.imaginary[row + j, i])
                    - fixed
                )
                g_real[i] -= k * u
                g_imaginary[i] += k * v

    cdef void differentiate(self) noexcept nogil:
        """The gradient and the lower half of the curvature, at the point last evaluated."""
        cdef int i, j, r, order = self.order
        cdef double* weighted = &self.spare[0, 0]
        cdef double* misfit = &self.spare[1, 0]
        for i in range(self.bands):
            self.slopes[0, i], self.slopes[1, i] = self.share[i], 1 - self.share[i]
        self.unwind(0, 2, order, 0)
        self.unwind(order + 1, 2 + order, self.size - 2 - order, 1)
        for i in range(self.bands):
            misfit[i] = 1 - self.spectrum.power[i] / self.density[i]
        for j in range(self.size):
            for i in range(self.bands):
                weighted[i] = self.spectrum.weights[i] * self.slopes[j, i]
            self.gradient[j] = dot(weighted, misfit, self.bands)
            for r in range(j + 1):
                self.curvature[j, r] = dot(weighted, &self.slopes[r, 0], self.bands)

    cdef bint solve(self, double damping) noexcept nogil:
        """step = -(curvature + damping I)⁻¹ gradient, by Cholesky's method."""
        cdef int j, r
        cdef double rest
        for j in range(self.size):
            for r in range(j + 1):
                rest = self.curvature[j, r] - dot(&self.factor[j, 0], &self.factor[r, 0], r)
                if r < j:
                    self.factor[j, r] = rest / self.factor[r, r]
                elif rest + damping > 0:
                    self.factor[j, j] = sqrt(rest + damping)
                else:
                    return False
            rest = -self.gradient[j] - dot(&self.factor[j, 0], &self.step[0], j)
            self.step[j] = rest / self.factor[j, j]
        for j in range(self.size - 1, -1, -1):
            self.step[j] /= self.factor[j, j]
            if not fabs(self.step[j]) <= LONGEST_STEP:
                return False
            for r in range(j):
                self.step[r] -= self.factor[j, r] * self.step[j]
        return True

    cdef double run(self, double* point, const double* low, const double* high) noexcept nogil:
        cdef int j, r, _
        cdef double tried, gained, damping = 1, best = self.evaluate(point)
        for _ in range(MOST_STEPS):
            self.differentiate()
            for j in range(self.size):
                if point[j] <= low[j] if self.gradient[j] > 0 else point[j] >= high[j]:
                    self.gradient[j] = 0
                    for r in range(self.size):
                        self.curvature[j, r] = self.curvature[r, j] = 0
            while True:
                if self.solve(damping):
                    for j in range(self.size):
                        self.trial[j] = min(max(point[j] + self.step[j], low[j]), high[j])
                    tried = self.evaluate(&self.trial[0])
                    if tried <= best:
                        break
                    damping *= 2
                damping *= 3
                if damping > 1e14:
                    return best
            gained, best = best - tried, tried
            for j in range(self.size):
                point[j] = self.trial[j]
            if gained < LEAST_GAIN:
                break
            damping = max(damping / 5, 1e-3)
        return best


cdef inline double dot(const double* a, const double* b, int size) noexcept nogil:
    """In four sums, which need not wait for each other."""
    cdef double first = 0, second = 0, third = 0, fourth = 0
    cdef int i = 0
    while i + 4 <= size:
        first += a[i] * b[i]
        second += a[i + 1] * b[i + 1]
        third += a[i + 2] * b[i + 2]
        fourth += a[i + 3] * b[i + 3]
        i += 4
    while i < size:
        first += a[i] * b[i]
        i += 1
    return first + second + third + fourth
