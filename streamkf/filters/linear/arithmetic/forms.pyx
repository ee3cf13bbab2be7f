"""One step of the error covariance, in each numerical form. Nothing here sees a reading's value.

The errors of the next state and reading are the rows of

    [  F U     G     0  ]
    [ H F U   H G   R^½ ]        with column weights (D, 1, 1).

Taking the readings' rows out of the others, last first, leaves the gains and the errors after the
update; going on up through the states' rows leaves their U and D. `sqrt` does the same to P^½ with
unit weights, which is its QR factorisation. `standard` eliminates on the joint covariance instead.

A state's factor is stored as an upper triangle, by rows: U with D on its diagonal, P^½, or P.
"""

from libc.math cimport INFINITY, log, sqrt
from libc.string cimport memcpy, memset

from streamkf.filters.vector cimport multiply, padded, weighted_dot
from streamkf.filters.linear.arithmetic.gram_schmidt cimport eliminate, triangularise
from streamkf.filters.linear.arithmetic.workspace cimport Detail, Role

# The share of a variance that rounding may leave behind when all of it should cancel.
cdef double FACTORED_RESIDUE = 1e-24
cdef double STANDARD_RESIDUE = 1e-14
# A reading this much surer than its forecast needs a second pass to clear that residue.
cdef double MUCH_SURER = 1e16


cdef void unpack(Workspace* w, Form form, const double* factor) noexcept nogil:
    cdef int i, j, n = w.n, side = w.side
    cdef double* square = w.square
    memset(square, 0, n * side * sizeof(double))
    for i in range(n):
        memcpy(square + i * side + i, factor, (n - i) * sizeof(double))
        w.diagonal[i] = 1
        if form == Form.UD:
            w.diagonal[i], square[i * side + i] = factor[0], 1
        elif form == Form.STANDARD:
            for j in range(i, n):
                square[j * side + i] = factor[j - i]
        factor += n - i


cdef void predict(Workspace* w, Form form, StepMatrices matrices) noexcept nogil:
    """Fill `rows` from `square`."""
    cdef int i, j, n = w.n, count = w.n + w.k, extra = matrices.noise_width
    cdef int width = extra if form == Form.STANDARD else n + extra
    cdef double* rows = w.rows
    w.width = width
    multiply(&matrices.advance.sparse, w.square, w.side, rows, width)
    if form != Form.STANDARD:
        for i in range(count):
            memcpy(rows + i * width + n, matrices.noise + i * extra, extra * sizeof(double))
        for j in range(width):
            w.weights[j] = w.diagonal[j] if j < n else 1
        return
    memset(w.scratch, 0, (n + w.m + 1) * width * sizeof(double))
    for i in range(count):
        for j in range(n):
            w.scratch[j * width + i] = rows[i * width + j]
    multiply(&matrices.advance.sparse, w.scratch, width, rows, width)
    for i in range(count * width):
        rows[i] += matrices.noise[i]
    for i in range(count):
        w.priors[i] = rows[i * width + i]


cdef bint condition(Workspace* w, ModelArrays compiled, StepMatrices matrices) noexcept nogil:
    """Use the channels as `roles` says; one that sets its level has a gain. False on failure."""
    cdef int channel, i, pivot
    cdef double variance
    cdef double* gain
    cdef double* outcome = w.fresh_outcome
    cdef bint standard = compiled.form == Form.STANDARD
    if not standard and not matrices.regular:
        for pivot in range(w.n, w.n + w.k):
            w.priors[pivot] = row_covariance(w, pivot, pivot)
    outcome[w.at_log_det] = 0
    for channel in range(w.k - 1, -1, -1):
        pivot, gain = w.n + channel, outcome + channel * w.span + w.lead
        outcome[w.at_precisions + channel] = 0
        if w.roles[channel] == Role.SETS_LEVEL:
            subtract(w, pivot, gain)
            if standard:
                subtract_columns(w, pivot, gain)
            continue
        memset(gain - w.lead, 0, w.span * sizeof(double))
        if w.roles[channel] == Role.ABSENT:
            continue
        if standard:
            variance = standard_gain(w, matrices, channel, gain)
        else:
            variance = factored_gain(w, matrices, channel, gain)
        if not 0 <= variance < INFINITY:
            return False
        if variance > 0:
            outcome[w.at_precisions + channel] = 1 / variance
            if w.detail != Detail.VARIANCES:
                outcome[w.at_log_det] += log(variance)
        if compiled.windowed:
            # The window recursion never revises a past estimate: give those rows their share back.
            for i in range(pivot):
                w.scratch[i] = -gain[i] if i < w.n and compiled.frozen[i] else 0
                gain[i] += w.scratch[i]
            subtract(w, pivot, w.scratch)
    return True


cdef inline double row_covariance(Workspace* w, int i, int j) noexcept nogil:
    return weighted_dot(w.rows + i * w.width, w.weights, w.rows + j * w.width, w.width)


cdef double factored_gain(
    Workspace* w, StepMatrices matrices, int channel, double* gain
) noexcept nogil:
    """The innovation's variance; zero for a channel that the others and the past give exactly."""
    cdef int i, pivot = w.n + channel, count = w.lead + pivot
    cdef double* top = w.rows - w.lead * w.width
    cdef double* row = w.rows + pivot * w.width
    cdef double floor = 0
    if not matrices.regular:
        floor = FACTORED_RESIDUE * (w.priors[pivot] + matrices.floors[channel])
    cdef double variance = eliminate(top, count, row, w.weights, w.width, floor, gain - w.lead, 1)
    if 0 < MUCH_SURER * matrices.white[channel] < variance:
        eliminate(top, count, row, w.weights, w.width, floor, w.scratch, 1)
        for i in range(count):
            gain[i - w.lead] += w.scratch[i]
    return variance


cdef double standard_gain(
    Workspace* w, StepMatrices matrices, int channel, double* gain
) noexcept nogil:
    """As `factored_gain`, but negative where subtraction has left no correct digit."""
    cdef int i, pivot = w.n + channel
    cdef double variance = w.rows[pivot * w.width + pivot], white = matrices.white[channel]
    if not matrices.regular:
        if abs(variance) <= 10 * STANDARD_RESIDUE * (w.priors[pivot] + matrices.floors[channel]):
            return 0
    if variance <= STANDARD_RESIDUE * w.priors[pivot] or 0 < white < STANDARD_RESIDUE * variance:
        return -1
    for i in range(pivot):
        gain[i] = w.rows[i * w.width + pivot] / variance
    subtract(w, pivot, gain)
    return variance


cdef void subtract(Workspace* w, int pivot, const double* shares) noexcept nogil:
    cdef int i, j, width = w.width
    cdef double share
    for i in range(-w.lead, pivot):
        share = shares[i]
        for j in range(width):
            w.rows[i * width + j] -= share * w.rows[pivot * width + j]


cdef void subtract_columns(Workspace* w, int pivot, const double* shares) noexcept nogil:
    cdef int i, j
    for i in range(pivot):
        for j in range(pivot):
            w.rows[i * w.width + j] -= shares[j] * w.rows[i * w.width + pivot]


cdef bint factorise(Workspace* w, Form form) noexcept nogil:
    """Bring the states' rows to a factor, in `square` and packed. False if it is no covariance."""
    cdef int i, j, n = w.n, side = w.side, width = w.width
    cdef double* square = w.square
    cdef double total = 0
    if form == Form.STANDARD:
        for i in range(n):
            if w.rows[i * width + i] < -1e-9 * w.priors[i]:
                return False
            w.rows[i * width + i] = max(0.0, w.rows[i * width + i])
            for j in range(i, n):
                square[i * side + j] = square[j * side + i] = w.rows[i * width + j]
                total += w.rows[i * width + j]
    else:
        total = triangularise(
            w.rows, w.lead, n, w.weights, width, square, side, w.diagonal, w.scratch
        )
    pack(w, form)
    return abs(total) < INFINITY


cdef void pack(Workspace* w, Form form) noexcept nogil:
    """From U in `square` and D in `diagonal`, or from P, to the form's own factor."""
    cdef int i, j, n = w.n, side = w.side
    cdef double* factor = w.fresh_outcome + w.at_factor
    cdef double* square = w.square
    cdef double root
    if form == Form.SQRT:
        for j in range(n):
            root, w.diagonal[j] = sqrt(w.diagonal[j]), 1
            for i in range(j + 1):
                square[i * side + j] *= root
    for i in range(n):
        memcpy(factor, square + i * side + i, (n - i) * sizeof(double))
        if form == Form.UD:
            factor[0] = w.diagonal[i]
        factor += n - i


cdef void read_out(Workspace* w, Form form, StepMatrices matrices) noexcept nogil:
    """The covariances of the estimate and of the forecast."""
    cdef int part, i, j, e = w.e, side = w.side
    cdef int stride = padded(w.n + w.m + 1) if form == Form.STANDARD else side
    cdef const double* others = matrices.readout.sparse.entries if form == Form.STANDARD else w.views
    cdef double* spread = w.fresh_outcome + w.at_covariances
    cdef double value
    multiply(&matrices.readout.sparse, w.square, side, w.views, side)
    for part in range(2):
        for i in range(e):
            for j in range(i, e if w.detail == Detail.COVARIANCES else i + 1):
                value = weighted_dot(
                    w.views + (part * e + i) * side, w.diagonal, others + (part * e + j) * stride,
                    side,
                )
                if part:
                    value += matrices.forecast_noise[i * e + j]
                spread[i * e + j] = spread[j * e + i] = 0 if i == j and value < 0 else value
        spread += e * e


cdef double state_covariance(Workspace* w, Form form, int i, int j) noexcept nogil:
    if form == Form.STANDARD:
        return w.square[i * w.side + j]
    return weighted_dot(w.square + i * w.side, w.diagonal, w.square + j * w.side, w.side)
