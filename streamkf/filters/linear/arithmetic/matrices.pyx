"""A model's matrices, laid out for the kernels. `CompiledModel` works them out."""

import numpy as np

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Calloc, PyMem_Free

from streamkf.filters.buffers cimport column, numbers
from streamkf.filters.vector cimport padded
from streamkf.models.motion cimport share_kept

from streamkf.errors import UsageError
from streamkf.models.matrices import root

cnp.import_array()

cdef Py_ssize_t MATRIX_BYTES = 32 << 20


cdef double* kept(list arrays, object array) except? NULL:
    if array is None:
        return NULL
    arrays.append(np.ascontiguousarray(array, dtype=np.float64))
    return numbers(arrays[len(arrays) - 1])


cdef struct View:
    const double* start
    int rows, columns
    Py_ssize_t down, across


cdef View view(cnp.ndarray matrix, int rows, int columns) except *:
    """Any number of columns will do if `columns` is negative."""
    if cnp.PyArray_TYPE(matrix) != cnp.NPY_DOUBLE or matrix.ndim != 2 or matrix.shape[0] != rows:
        raise ValueError("a matrix is of the wrong type or height")
    if 0 <= columns != matrix.shape[1]:
        raise ValueError("a matrix is of the wrong width")
    cdef Py_ssize_t down = matrix.strides[0] // 8, across = matrix.strides[1] // 8
    return View(numbers(matrix), rows, matrix.shape[1], down, across)


cdef View rows_of(const double* start, int rows, int columns, int stride) noexcept:
    return View(start, rows, columns, stride, 1)


cdef View transposed(View a) noexcept:
    return View(a.start, a.columns, a.rows, a.across, a.down)


cdef void put(View a, double* out, int stride) noexcept:
    cdef int i, j
    for i in range(a.rows):
        for j in range(a.columns):
            out[i * stride + j] = a.start[i * a.down + j * a.across]


cdef void add_product(View a, View b, double* out, int stride) noexcept:
    cdef int i, j, inner
    cdef double factor
    for i in range(a.rows):
        for inner in range(a.columns):
            factor = a.start[i * a.down + inner * a.across]
            for j in range(b.columns if factor else 0):
                out[i * stride + j] += factor * b.start[inner * b.down + j * b.across]


cdef int operator_size(int rows, int width) noexcept:
    return padded(rows) // 4 * (7 * width + 3)


cdef void set_operator(
    Operator* operator, const double* rows, int count, int width, double* room
) noexcept:
    cdef int index, column, lane, at = 0, bands = padded(count) // 4
    cdef Banded* banded = &operator.banded
    cdef Sparse* sparse = &operator.sparse
    cdef const double* top
    banded.bands, banded.entries = bands, room
    banded.columns = <int*> (room + 4 * bands * width)
    banded.ends = banded.columns + bands * width
    for index in range(bands):
        for column in range(width):
            top = rows + 4 * index * width + column
            if top[0] or top[width] or top[2 * width] or top[3 * width]:
                for lane in range(4):
                    banded.entries[4 * at + lane] = top[lane * width]
                banded.columns[at] = column
                at += 1
        banded.ends[index] = at
    sparse.rows, sparse.stride, sparse.entries, at = count, width, rows, 0
    sparse.ends = banded.ends + bands
    sparse.columns = sparse.ends + count
    for index in range(count):
        for column in range(width):
            if rows[index * width + column]:
                sparse.columns[at] = column
                at += 1
        sparse.ends[index] = at


@cython.final
cdef class StepMatrices:
    """One kind of step. `advance` takes (state, inputs, 1) to the next state and its reading, whose
    joint root is `noise`. `readout` takes it to the estimate and the forecast.

    `move` and `ahead` are each (F, G, B), for the step and the forecast; `sensor` is (H, R^½).
    """

    def __cinit__(
        self, ModelArrays compiled not None, tuple key, arrival, move, constant, sensor, ahead
    ):
        cdef StepKey* own = &self.key
        own.phase, own.gap, own.scale_before, own.scale, own.prior = key
        self.arrival = arrival
        # A second reading of the same step may be of what the first has given exactly.
        same_instant = own.gap == 0 and own.prior != Prior.INITIAL and not compiled.continuous
        self.regular = compiled.regular and not same_instant
        cdef int i, j, n = compiled.n, k = compiled.k, e = compiled.e, m = compiled.m, last = n + m
        cdef View noise = view(move[1], n, -1), later_noise = view(ahead[1], n, -1)
        cdef View reading = view(sensor[0], k, n), white = view(sensor[1], k, -1)
        cdef View readout = view(compiled.readout, e, n)
        cdef bint squared = compiled.form == Form.STANDARD
        cdef int width = padded(last + 1), sources = noise.columns + white.columns
        cdef int root_width = padded(n + sources) - n
        self.noise_width = padded(n + k) if squared else root_width

        cdef int sizes[10]
        cdef double* parts[10]
        sizes[:] = [
            padded(n + k) * width, operator_size(n + k, width), padded(2 * e) * width,
            operator_size(2 * e, width), (n + k) * root_width, squared * (n + k) * self.noise_width,
            k, k, e * later_noise.columns, e * e,
        ]
        cdef size_t total = 0
        for i in range(10):
            total += padded(sizes[i])
        cdef double* cursor = <double*> PyMem_Calloc(total + 4, sizeof(double))
        if cursor == NULL:
            raise MemoryError
        self.memory, cursor = cursor, aligned(cursor)
        for i in range(10):
            parts[i] = carve(&cursor, sizes[i])
        cdef double* rows = parts[0]
        cdef double* joint_root = parts[4]
        self.noise, self.white, self.floors = parts[4 + squared], parts[6], parts[7]
        self.forecast_noise = parts[9]

        put(view(move[0], n, n), rows, width)
        put(view(move[2], n, m), rows + n, width)
        if constant is not None:
            put(view(constant, n, 1), rows + last, width)
        put(rows_of(compiled.offset, k, 1, 1), rows + n * width + last, width)
        add_product(reading, rows_of(rows, n, last + 1, width), rows + n * width, width)
        set_operator(&self.advance, rows, n + k, width, parts[1])

        put(noise, joint_root, root_width)
        add_product(reading, noise, joint_root + n * root_width, root_width)
        put(white, joint_root + n * root_width + noise.columns, root_width)
        cdef View joint = rows_of(joint_root, n + k, sources, root_width)
        if squared:
            add_square(joint, self.noise, self.noise_width)
        for i in range(k):
            self.white[i] = row_square(white, i, NULL)
            # With no fresh noise in a channel, what rounding left of the first step is all it has.
            if not self.regular and not row_square(joint, n + i, NULL):
                self.floors[i] = row_square(reading, i, column(compiled.system.state_scales, n))

        rows = parts[2]
        put(readout, rows, width)
        add_product(readout, view(ahead[0], n, n), rows + e * width, width)
        add_product(readout, view(ahead[2], n, m), rows + e * width + n, width)
        for j in range(2):
            put(rows_of(compiled.readout_offset, e, 1, 1), rows + j * e * width + last, width)
        set_operator(&self.readout, rows, 2 * e, width, parts[3])
        sources = later_noise.columns
        add_product(readout, later_noise, parts[8], sources)
        add_square(rows_of(parts[8], e, sources, sources), self.forecast_noise, e)

    def __dealloc__(self):
        PyMem_Free(self.memory)


cdef void add_square(View root, double* out, int stride) noexcept:
    add_product(root, transposed(root), out, stride)


cdef double row_square(View a, int row, const double* scales) noexcept:
    cdef int j
    cdef double total = 0
    for j in range(a.columns):
        total += (a.start[row * a.down + j * a.across] * (scales[j] if scales else 1)) ** 2
    return total


@cython.final
cdef class KinematicSteps:
    """Makes a step's matrices with no Python, since irregular times need new ones every reading.
    Only the latest are kept, for the other keys of the same period."""

    def __init__(self, system):
        self.motion, self.signal_size = system.motion, system.signal_size
        self.move, self.later_move = self.motion.over(1), self.motion.over(1)
        matrix, white = system.observation_at(0)
        self.sensor = matrix.copy(), np.ascontiguousarray(root(white))
        self.scaled = self.sensor[0].copy(), self.sensor[1].copy()

    cdef StepMatrices matrices_of(self, ModelArrays compiled, StepKey step):
        if self.latest is not None and same_step(step, self.latest.key):
            return self.latest
        self.motion.fill(step.gap, share_kept(step.scale_before, step.scale), self.move)
        self.motion.fill(compiled.ahead(step.gap), 1, self.later_move)
        scale_columns(self.sensor[0], self.signal_size, step.scale, self.scaled[0])
        scale_columns(self.sensor[1], 0, step.scale, self.scaled[1])
        self.latest = StepMatrices.__new__(
            StepMatrices, compiled, key_tuple(step), step.phase, self.move, None, self.scaled,
            self.later_move,
        )
        return self.latest


cdef void scale_columns(cnp.ndarray matrix, int first, double factor, cnp.ndarray out) noexcept:
    cdef int i, j, width = matrix.shape[1]
    for i in range(matrix.shape[0]):
        for j in range(first, width):
            numbers(out)[i * width + j] = factor * numbers(matrix)[i * width + j]


cdef class SteadyState:
    """The outcome of a step, for each phase, once the error covariance has settled."""

    def __cinit__(self, gap, scale, tolerance, first, outcomes, covariances, slacks):
        self.gap, self.scale, self.first, self.count = gap, scale, first, len(outcomes)
        self.tolerance, self.arrays = tolerance, []
        self.outcomes = kept(self.arrays, outcomes)
        self.covariances = kept(self.arrays, covariances)
        self.slacks = kept(self.arrays, slacks)


cdef class ModelArrays:
    """What no step changes, and the workspaces that the filters of the model borrow."""

    def __init__(
        self, system, *, sizes, lagged, method, period, diffuse, angles, channel_estimates, levels,
        frozen, ceilings, reading_scales, horizon,
    ):
        self.system, (self.n, self.k, self.e, self.m) = system, sizes
        self.lagged = lagged
        # The kernels index a workspace with C ints.
        if (int(lagged) + self.n + self.k + 8) * (3 * self.n + self.k + 4) >= 2**31:
            raise UsageError(
                f"a lag of {lagged // self.e:,} is too long for a model of {self.n:,} states"
            )
        self.form = {"sqrt": Form.SQRT, "standard": Form.STANDARD}.get(method, Form.UD)
        self.windowed = method == "window"
        self.keeps_history = method in ("window", "standard")
        self.continuous, self.regular = system.continuous, system.regular
        self.period = period or 0.0
        self.nominal_gap = period if self.continuous and period else 1.0
        self.has_angles = angles.any()
        self.arrays = []
        self.readout = system.readout
        self.readout_offset = kept(self.arrays, system.readout_offset)
        self.offset = kept(self.arrays, system.offset)
        self.reading_scales = kept(self.arrays, reading_scales)
        self.diffuse = kept(self.arrays, diffuse)
        self.angles = kept(self.arrays, angles)
        self.channel_estimates = kept(self.arrays, channel_estimates)
        self.levels = kept(self.arrays, levels)
        self.frozen = kept(self.arrays, frozen)
        self.ceilings = kept(self.arrays, ceilings)
        self.horizon_steps, self.horizon_seconds = horizon
        self.kinematic = None if system.motion is None else KinematicSteps(system)
        self.step_matrices = {}
        self.matrices_kept = max(4, MATRIX_BYTES // (4096 + 64 * (self.n + self.k + self.e) ** 2))

    cpdef double ahead(self, double gap) noexcept:
        """The horizon of a reading that came after this gap: in seconds if continuous."""
        cdef double step = (self.period or gap or 1.0) if self.continuous else 1.0
        return self.horizon_seconds + self.horizon_steps * step

    cdef StepMatrices matrices_of(self, StepKey step):
        """None for a gap that the model cannot cross."""
        if self.kinematic is not None and step.gap > 0 and step.prior == Prior.PREDICTED:
            return self.kinematic.matrices_of(self, step)
        key = key_tuple(step)
        if key not in self.step_matrices:
            if len(self.step_matrices) >= self.matrices_kept:
                self.step_matrices.clear()
            return self.step_matrices.setdefault(key, self.build(key))
        return self.step_matrices[key]

    cdef Workspace* borrow(self) except NULL:
        cdef Workspace* work = self.spare
        if work != NULL:
            self.spare = work.spare
            return work
        cdef Workspace measured
        cdef size_t size = sizeof(Workspace) + 32 + sizeof(double) * lay_out(&measured, self, NULL)
        work = <Workspace*> PyMem_Calloc(1, size)
        if work == NULL:
            raise MemoryError
        lay_out(work, self, aligned(work + 1))
        return work

    cdef void give_back(self, Workspace* work) noexcept:
        work.spare, self.spare = self.spare, work

    def __dealloc__(self):
        cdef Workspace* work
        while self.spare != NULL:
            work, self.spare = self.spare, self.spare.spare
            PyMem_Free(work)


cdef double* aligned(void* address) noexcept:
    return <double*> ((<size_t> address + 31) & ~<size_t> 31)


cdef double* carve(double** cursor, int count) noexcept:
    cursor[0] += padded(count)
    return cursor[0] - padded(count)


cdef Py_ssize_t lay_out(Workspace* w, ModelArrays compiled, double* start) noexcept:
    """Point each array into the memory at `start`, and return how many numbers that takes."""
    cdef int n = compiled.n, k = compiled.k, e = compiled.e, m = compiled.m
    cdef int lead = padded(compiled.lagged)
    cdef int joint = padded(n + k), side = padded(n), widest = padded(3 * n + k)
    cdef double* cursor = start
    w.n, w.k, w.e, w.m, w.lead, w.side, w.span = n, k, e, m, lead, side, lead + joint
    w.factor_size = n * (n + 1) // 2
    w.at_precisions = k * w.span
    w.at_log_det = w.at_precisions + k
    w.at_factor = w.at_log_det + 1
    w.at_covariances = w.at_factor + w.factor_size
    w.outcome_size = w.at_covariances + 2 * e * e

    w.reading = carve(&cursor, k)
    w.inputs = carve(&cursor, m)
    w.roles = <char*> carve(&cursor, k)
    w.joint = carve(&cursor, lead + joint + m + 1) + lead
    w.means = carve(&cursor, 2 * e)
    w.innovation = carve(&cursor, k)
    w.errors = carve(&cursor, k)
    w.weights = carve(&cursor, widest)
    w.diagonal = carve(&cursor, side)
    w.priors = carve(&cursor, joint)
    w.rows = carve(&cursor, w.span * widest) + lead * widest
    # The rows of the inputs and of the constant stay zero: those have no error.
    w.square = carve(&cursor, (lead + n + m + 1) * side) + lead * side
    w.views = carve(&cursor, padded(2 * e) * side)
    w.scratch = carve(&cursor, max((n + m + 1) * joint, w.span + 1, 4 * widest))
    w.fresh_outcome = carve(&cursor, w.outcome_size)
    return cursor - start
