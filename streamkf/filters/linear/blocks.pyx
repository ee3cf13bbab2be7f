"""Many readings through one filter, with the GIL released."""

import numpy as np

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport NAN, isnan
from libc.string cimport memcpy

from streamkf.filters.linear.step cimport LinearFilter
from streamkf.filters.linear.steady_state_loop cimport SteadyStateLoop
from streamkf.filters.grid cimport gap_to
from streamkf.filters.buffers cimport column, numbers
from streamkf.filters.linear.arithmetic.matrices cimport ModelArrays
from streamkf.filters.linear.arithmetic.workspace cimport Detail, Status, Workspace

from streamkf.filters.results import Run

cnp.import_array()


cdef struct BlockArrays:
    const double* readings
    const double* times
    const double* gaps
    const double* inputs
    const double* scales
    double* means
    double* innovations
    double* nis
    unsigned char* codes
    int* covariance_rows
    double* covariances
    Py_ssize_t rows, covariance_count, covariance_room
    const double* last_settled
    double count, log_det, squares


cdef void keep(BlockArrays* c, Workspace* w, Py_ssize_t row) noexcept nogil:
    cdef int i, e = w.e
    cdef double* pair
    for i in range(e):
        c.means[row * e + i] = w.means[i]
        c.means[(c.rows + row) * e + i] = w.means[e + i]
    for i in range(w.k):
        c.innovations[row * w.k + i] = w.innovation[i]
    c.nis[row], c.codes[row] = w.nis, w.status
    # Settled rows share one pair of covariances.
    if w.outcome != c.last_settled:
        pair = c.covariances + c.covariance_count * 2 * e * e
        memcpy(pair, w.outcome + w.at_covariances, 2 * e * e * sizeof(double))
        c.covariance_count += 1
        c.last_settled = NULL if w.outcome == w.fresh_outcome else w.outcome
    c.covariance_rows[row] = c.covariance_count - 1


cdef Py_ssize_t advance(
    LinearFilter kf, Workspace* w, BlockArrays* c, Py_ssize_t row, Py_ssize_t stop
) except -1 nogil:
    """Step until `stop`, or until there is no more room for covariances."""
    cdef double gap, time
    while row < stop and c.covariance_count < c.covariance_room:
        if c.gaps != NULL:
            gap = c.gaps[row]
        else:
            time = c.times[row] if c.times != NULL else NAN
            gap = gap_to(&kf.grid, kf.compiled.period, kf.compiled.continuous, time)
        kf.step(
            w, c.readings + row * w.k, c.inputs + row * w.m if c.inputs != NULL else NULL, gap,
            c.scales[row] if c.scales != NULL else 1,
        )
        if c.means != NULL:
            keep(c, w, row)
        elif w.freedom:
            c.count += w.freedom
            c.log_det += w.outcome[w.at_log_det]
            c.squares += w.nis
        row += 1
        if c.times == NULL and c.scales == NULL:
            row = repeat_steady_step(kf, w, c, row, stop)
    return row


cdef Py_ssize_t repeat_steady_step(
    LinearFilter kf, Workspace* w, BlockArrays* c, Py_ssize_t start, Py_ssize_t stop
) except -1 nogil:
    cdef SteadyStateLoop loop
    cdef Py_ssize_t row
    if c.gaps == NULL and kf.now.gap != kf.compiled.nominal_gap:
        return start
    loop.readings, loop.gaps, loop.squares = c.readings, c.gaps, c.squares
    loop.means, loop.forecasts = c.means, c.means + c.rows * w.e if c.means != NULL else NULL
    loop.innovations, loop.nis = c.innovations, c.nis
    stop = kf.repeat_steady_step(w, &loop, start, stop)
    if c.gaps == NULL and not isnan(kf.grid.time):
        for row in range(start, stop):
            gap_to(&kf.grid, kf.compiled.period, kf.compiled.continuous, NAN)
    if c.means == NULL:
        c.count += (stop - start) * w.freedom
        c.log_det += (stop - start) * w.outcome[w.at_log_det]
        c.squares = loop.squares
    else:
        for row in range(start, stop):
            c.codes[row], c.covariance_rows[row] = Status.OK, c.covariance_count - 1
    return stop


cdef object run_block(
    LinearFilter kf, BlockArrays* c, Detail detail, readings, times, gaps, inputs, scales
):
    """Returns the covariances, or for a likelihood the last step's outcome."""
    cdef ModelArrays compiled = kf.compiled
    cdef Py_ssize_t row = 0, rows = len(readings)
    # Short enough for Ctrl-C to be felt, long enough for two threads not to wait on each other.
    cdef Py_ssize_t rows_at_once = max(16, 200_000_000 // (compiled.n + 4) ** 3)
    cdef cnp.ndarray kept = np.empty((min(rows, 64), 2, compiled.e, compiled.e))
    c.readings = column(readings, rows * compiled.k)
    c.times, c.gaps, c.scales = column(times, rows), column(gaps, rows), column(scales, rows)
    c.inputs = column(inputs, rows * compiled.m)
    c.rows, c.covariance_count, c.last_settled = rows, 0, NULL
    c.count = c.log_det = c.squares = 0
    cdef Workspace* w = compiled.borrow()
    w.detail = detail
    try:
        while row < rows:
            if c.covariance_count == len(kept):
                # Pages that are never touched cost nothing.
                room = max(8 * len(kept), 2**22 // compiled.e**2)
                grown = np.empty((min(rows, room), 2, compiled.e, compiled.e))
                grown[: len(kept)] = kept
                kept = grown
            c.covariances, c.covariance_room = numbers(kept), len(kept)
            with nogil:
                row = advance(kf, w, c, row, min(rows, row + rows_at_once))
            PyErr_CheckSignals()
        if c.means != NULL:
            return kept[: c.covariance_count]
        kept = np.empty(w.outcome_size if rows else 0)
        memcpy(numbers(kept), w.outcome, len(kept) * sizeof(double))
        return kept
    finally:
        compiled.give_back(w)


def filter_block(
    LinearFilter kf not None, readings, *, times=None, gaps=None, inputs=None, scales=None
):
    cdef BlockArrays c
    cdef Py_ssize_t rows = len(readings)
    cdef cnp.ndarray means = np.empty((2, rows, kf.compiled.e)), nis = np.empty(rows)
    cdef cnp.ndarray innovations = np.empty((rows, kf.compiled.k))
    cdef cnp.ndarray codes = np.empty(rows, np.uint8), covariance_rows = np.empty(rows, np.intc)
    c.means, c.innovations, c.nis = numbers(means), numbers(innovations), numbers(nis)
    c.codes, c.covariance_rows = <unsigned char*> numbers(codes), <int*> numbers(covariance_rows)
    covariances = run_block(kf, &c, Detail.COVARIANCES, readings, times, gaps, inputs, scales)
    return Run(means[0], means[1], innovations, nis, codes, covariances, covariance_rows)


def score_block(
    LinearFilter kf not None, readings, *, times=None, gaps=None, inputs=None, scales=None
):
    cdef BlockArrays c
    c.means = NULL
    run_block(kf, &c, Detail.LIKELIHOOD, readings, times, gaps, inputs, scales)
    return int(c.count), c.log_det, c.squares


def outcome_of_step(LinearFilter kf not None, double gap, double scale):
    cdef BlockArrays c
    c.means = NULL
    reading, gaps, scales = np.zeros((1, kf.compiled.k)), np.array([gap]), np.array([scale])
    return run_block(kf, &c, Detail.COVARIANCES, reading, None, gaps, None, scales)
