"""Times as gaps. The rule is in the .pxd, so that the compiled loops have it inline."""

cimport numpy as cnp
from libc.math cimport NAN

from streamkf.filters.buffers cimport column, numbers

cnp.import_array()

NO_GRID = NAN, 0.0, 0.0  # before the first time


def gap_on(tuple grid, period, double time):
    """For a filter in Python that counts steps: the gap before this time, and its grid after it."""
    cdef Grid own = Grid(grid[0], grid[1], grid[2])
    cdef double gap = gap_to(&own, period or 0.0, False, time)
    return gap, (own.time, own.slot, own.count)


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
