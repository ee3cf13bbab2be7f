"""The exact discretisation of a kinematic model: compiled, as irregular times need one a reading.

A chain of integrators has an F and a G that are constants times powers of the interval. A
Gauss-Markov state decays exponentially.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport exp, expm1, sqrt

cnp.import_array()


@cython.final
cdef class Motion:
    def __init__(self, int order, density, sigma, memory):
        above = np.arange(order, -1, -1)
        factorials = np.maximum(above, 1)  # up to the second order
        unit_noise = 1 / (np.outer(factorials, factorials) * (above + above[:, None] + 1))
        self.unit_root = np.linalg.cholesky(unit_noise)
        self.strength, self.sigma, self.memory = np.sqrt(density), sigma, memory
        self.chain, self.size = order + 1, len(density) * (order + 1) + len(sigma)

    def over(self, double seconds):
        """F, G and an empty B."""
        move = zeros(self.size, self.size), zeros(self.size, self.size), zeros(self.size, 0)
        self.fill(seconds, 1, move)
        return move

    cdef int fill(self, double seconds, double kept, tuple move) except -1:
        """Into arrays that `over` made. Only the share `kept` of the noise is remembered."""
        cdef int channel, i, j, corner, chain = self.chain, size = self.size
        cdef double* f = <double*> cnp.PyArray_DATA(move[0])
        cdef double* g = <double*> cnp.PyArray_DATA(move[1])
        cdef double term, reach, fresh
        for channel in range(self.strength.shape[0]):
            corner, reach = channel * chain * (size + 1), self.strength[channel] * sqrt(seconds)
            for i in range(chain - 1, -1, -1):
                term = 1
                for j in range(i, chain):
                    f[corner + i * size + j] = term
                    term *= seconds / (j - i + 1)
                for j in range(i + 1):
                    g[corner + i * size + j] = reach * self.unit_root[i, j]
                reach *= seconds
        for i in range(self.sigma.shape[0]):
            corner = (size - self.sigma.shape[0] + i) * (size + 1)
            f[corner] = kept * exp(-seconds / self.memory[i])
            fresh = max(0.0, 1 - kept**2) - kept**2 * expm1(-2 * seconds / self.memory[i])  # 1 - f²
            g[corner] = self.sigma[i] * sqrt(fresh)
        return 0


cpdef double share_kept(double before, double scale) noexcept:
    """Of correlated noise, when its scale changes: the larger the change, the less.

    If all were remembered, one very noisy reading would seem to reveal the sensor's bias.
    """
    return 1 if before == scale else 2 * before * scale / (before**2 + scale**2)


cdef cnp.ndarray zeros(int rows, int columns):
    cdef cnp.npy_intp shape[2]
    shape[0], shape[1] = rows, columns
    return cnp.PyArray_ZEROS(2, shape, cnp.NPY_DOUBLE, 0)
