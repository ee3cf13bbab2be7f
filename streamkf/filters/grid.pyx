"""Times as gaps. The rule is in the .pxd, so that the compiled loops have it inline."""

cimport numpy as cnp
from libc.math cimport NAN

from streamkf.filters.buffers cimport column, numbers

cnp.import_array()


def gaps_before(times, period=None, double last=NAN):
    """Before each of these ordered times: whole periods, at least one, or else seconds.

    The first is NaN unless there is a `last` time before it.
    """
    cdef cnp.npy_intp row, rows = len(times)
    cdef const double* seconds = column(times, rows)
    cdef cnp.ndarray gaps = cnp.PyArray_SimpleNew(1, &rows, cnp.NPY_DOUBLE)
    cdef Grid grid = Grid(last, last, 1)
    cdef double step = period or 0.0
    for row in range(rows):
        numbers(gaps)[row] = place(&grid, step, step == 0, seconds[row], False)
    if rows and isnan(last):
        numbers(gaps)[0] = NAN
    return gaps
