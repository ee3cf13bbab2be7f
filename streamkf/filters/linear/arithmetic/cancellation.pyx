"""Seeing that a step would lose its digits, and having it taken again in decimals."""

import numpy as np

from libc.math cimport NAN, fabs, log

from streamkf.filters.linear.arithmetic cimport forms
from streamkf.filters.linear.arithmetic.matrices cimport key_tuple
from streamkf.filters.vector cimport padded
from streamkf.filters.linear.arithmetic.workspace cimport Role

# All in units of a channel's `reading_scales`, which are variances.
cdef double VAGUE = 1e6  # a prediction that the reading replaces almost whole
cdef double FAR = 1e18  # the square of one whose rounding is over 1e-7 of the noise's std
cdef double VAST = 1e24  # a variance whose rounding widens the error that is left
# That last does no harm but to an error bar, so it is not worth a slow step of a large model.
cdef int FEW_STATES = 32


cdef bint cancels(Workspace* w, ModelArrays compiled, StepMatrices matrices) noexcept nogil:
    """Given the gains, and the prediction in `joint`."""
    cdef int j
    cdef double precision, distance
    if matrices.needs_decimals:
        return True
    for j in range(w.k):
        precision = w.outcome[w.at_precisions + j] * compiled.reading_scales[j]
        if 0 < precision * VAGUE < 1:
            distance = min(fabs(w.joint[w.n + j]), fabs(w.joint[w.n + j] - w.reading[j]))
            if distance * distance > FAR * compiled.reading_scales[j]:
                return True
            if precision * VAST < 1 and w.n <= FEW_STATES:
                return True
    return False


cdef object table(const double* start, int rows, int stride):
    if rows == 0:
        return np.empty((0, stride))
    return np.asarray(<double[:rows, :stride]> <double*> start)


cdef bint retake(
    Workspace* w, ModelArrays compiled, StepMatrices matrices, const double* mean
) except -1 with gil:
    """From the unpacked factor and the lagged rows. False if doubles cannot hold the result."""
    from streamkf.filters.linear.arithmetic.decimal_step import Before, decimal_step

    cdef int j, n = w.n, lead = w.lead
    cdef double* precisions = w.outcome + w.at_precisions
    square, gains = table(w.square - lead * w.side, lead + n, w.side), table(w.outcome, w.k, w.span)
    lagged = table(w.rows - lead * w.width, lead, w.width)
    diagonal = table(w.diagonal, 1, n)[0]
    levels = [j for j in range(w.k) if w.roles[j] == Role.SETS_LEVEL]
    before = Before(
        table(mean, 1, n + w.m)[0],
        np.vstack([lagged[:, :n], square[lead:, :n]]),
        diagonal,
        np.array([w.reading[j] if precisions[j] or j in levels else NAN for j in range(w.k)]),
        {j: gains[j, : lead + n + j] for j in levels},
    )
    after = decimal_step(compiled, key_tuple(matrices.key), before)
    if after is None:
        return False

    table(w.joint - lead, 1, lead + n)[0], square[:, :n], diagonal[:] = after[:3]
    w.width = padded(after.remainders.shape[1])
    table(w.weights, 1, w.width)[:] = 1
    lagged = table(w.rows - lead * w.width, lead, w.width)
    lagged[:] = np.pad(after.remainders, ((0, 0), (0, w.width - after.remainders.shape[1])))
    w.nis = w.outcome[w.at_log_det] = 0
    for j in range(w.k):
        w.errors[j], precisions[j] = after.errors[j], after.precisions[j]
        if precisions[j]:
            w.nis += w.errors[j] * precisions[j] * w.errors[j]
            w.outcome[w.at_log_det] -= log(precisions[j])
    forms.pack(w, compiled.form)
    return True
