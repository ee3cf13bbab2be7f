"""The steady error covariance of a candidate. It is compiled, since each fit needs one."""

import numpy as np

from libc.math cimport fabs

cdef enum:
    STATES = 7
    MOST_DOUBLINGS = 20

cdef double SETTLED = 1e-4  # the error of the recursion goes as its square


cdef struct Matrix:
    double at[STATES][STATES]


def covariances(const double[:, :] move, const double[:, :] noise, readout, int count):
    """The limit of P = P⁻ − P⁻H'HP⁻ / HP⁻H', where P⁻ = FPF' + Q; and after it `count` more,
    which are P⁻ after 1, 2, 4 … steps with no reading."""
    found = np.empty((1 + count, STATES, STATES))
    cdef double[:, :, ::1] out = found
    cdef Matrix* each = <Matrix*> &out[0, 0, 0]
    cdef Matrix F = matrix(move), Q = matrix(noise)
    cdef Matrix P = filtered(F, Q, matrix(np.outer(readout, readout)))
    cdef int i
    each[0] = P
    for i in range(count):
        each[1 + i] = plus(sandwich(F, P), Q, 1)
        F, Q = times(F, F), plus(sandwich(F, Q), Q, 1)
    return found


cdef Matrix filtered(Matrix F, Matrix Q, Matrix HH) noexcept:
    """HH is H'H. Read as y[t+1] = HF x[t] + H w[t+1], the system has the measurement noise
    r = HQH' that the doubling algorithm needs (Anderson and Moore, "Optimal Filtering").
    Each pass doubles the steps:

        W = (I + GP)⁻¹,   P += A'PWA,   G += AWGA',   A = AWA
    """
    cdef Matrix shared = times(Q, HH), zero = plus(F, F, -1), W
    cdef double r = trace(shared)
    cdef Matrix A = transposed(plus(F, times(shared, F), -1 / r))
    cdef Matrix G = plus(zero, sandwich(transposed(F), HH), 1 / r)
    cdef Matrix P = plus(Q, times(shared, Q), -1 / r)
    for _ in range(MOST_DOUBLINGS):
        if largest(A) < SETTLED:
            break
        W = inverse(plus(identity(), times(G, P), 1))
        P = plus(P, sandwich(transposed(A), times(P, W)), 1)
        G = plus(G, sandwich(A, times(W, G)), 1)
        A = times(A, times(W, A))
    return plus(P, plus(transposed(P), P, -1), 0.5)


cdef Matrix matrix(const double[:, :] array) except *:
    cdef Matrix a
    cdef int i, j
    if array.shape[0] != STATES or array.shape[1] != STATES:
        raise ValueError("a matrix is of the wrong size")
    for i in range(STATES):
        for j in range(STATES):
            a.at[i][j] = array[i, j]
    return a


cdef Matrix identity() noexcept:
    cdef Matrix a
    cdef int i, j
    for i in range(STATES):
        for j in range(STATES):
            a.at[i][j] = i == j
    return a


cdef Matrix transposed(Matrix a) noexcept:
    cdef int i, j
    for i in range(STATES):
        for j in range(i):
            a.at[i][j], a.at[j][i] = a.at[j][i], a.at[i][j]
    return a


cdef Matrix plus(Matrix a, Matrix b, double factor) noexcept:
    """a + factor b"""
    cdef int i, j
    for i in range(STATES):
        for j in range(STATES):
            a.at[i][j] += factor * b.at[i][j]
    return a


cdef Matrix times(Matrix a, Matrix b) noexcept:
    cdef Matrix product
    cdef int i, j, inner
    for i in range(STATES):
        for j in range(STATES):
            product.at[i][j] = 0
        for inner in range(STATES):
            for j in range(STATES):
                product.at[i][j] += a.at[i][inner] * b.at[inner][j]
    return product


cdef Matrix sandwich(Matrix a, Matrix b) noexcept:
    """a b aᵀ"""
    return times(times(a, b), transposed(a))


cdef Matrix inverse(Matrix a) noexcept:
    """By Gauss and Jordan, with the largest pivot of each column. Not finite if there is none."""
    cdef Matrix b = identity()
    cdef int i, j, column, best
    cdef double factor
    for column in range(STATES):
        best = column
        for i in range(column + 1, STATES):
            best = i if fabs(a.at[i][column]) > fabs(a.at[best][column]) else best
        factor = 1 / a.at[best][column]
        for j in range(STATES):
            a.at[best][j], a.at[column][j] = a.at[column][j], factor * a.at[best][j]
            b.at[best][j], b.at[column][j] = b.at[column][j], factor * b.at[best][j]
        for i in range(STATES):
            factor = a.at[i][column] * (i != column)
            for j in range(STATES):
                a.at[i][j] -= factor * a.at[column][j]
                b.at[i][j] -= factor * b.at[column][j]
    return b


cdef double trace(Matrix a) noexcept:
    cdef int i
    cdef double total = 0
    for i in range(STATES):
        total += a.at[i][i]
    return total


cdef double largest(Matrix a) noexcept:
    cdef int i, j
    cdef double found = 0
    for i in range(STATES):
        for j in range(STATES):
            found = max(found, fabs(a.at[i][j]))
    return found
