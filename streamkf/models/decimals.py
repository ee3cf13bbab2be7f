"""Arrays of `Decimal`, for the few steps whose sums cancel beyond what a double can hold.

NumPy's own operators work on them, so a formula is written once for both kinds of number.
"""

import decimal
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Decimals = NDArray[Any]

# Squaring a matrix of clustered roots costs three times the 16 digits that a model may span.
DIGITS = 80


def precision(digits: int = DIGITS) -> AbstractContextManager[decimal.Context]:
    """Within it, nothing overflows, whatever the caller's own context says."""
    return decimal.localcontext(
        decimal.Context(
            digits, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=[]
        )
    )


def to_decimals(array: ArrayLike) -> Decimals:
    """The very same numbers."""
    doubles = np.asarray(array, dtype=np.float64)
    numbers = [decimal.Decimal.from_float(number) for number in doubles.ravel().tolist()]
    return np.array(numbers, dtype=object).reshape(doubles.shape)


def sparse_product(left: Decimals, right: Decimals) -> Decimals:
    """left @ right without its zeros, so that independent channels cost only their sum."""
    product = np.full((len(left), right.shape[1]), decimal.Decimal(0))
    for column, row in zip(left.T, right, strict=True):
        down, across = np.flatnonzero(column), np.flatnonzero(row)
        product[np.ix_(down, across)] += np.outer(column[down], row[across])
    return product


def cholesky(covariance: Decimals) -> Decimals:
    """The lower triangular root. A column stays zero where only rounding is left."""
    rest, lower = covariance.copy(), np.full(covariance.shape, decimal.Decimal(0))
    residue = decimal.Decimal(10) ** (5 - decimal.getcontext().prec)
    for j in range(len(rest)):
        if rest[j, j] > residue * covariance[j, j]:
            lower[j:, j] = rest[j:, j] / rest[j, j].sqrt()
            rows = np.flatnonzero(lower[:, j])
            rest[np.ix_(rows, rows)] -= np.outer(lower[rows, j], lower[rows, j])
    return lower
