cimport cython
cimport numpy as cnp

from streamkf.filters.vector cimport Banded, Sparse
from streamkf.models.motion cimport Motion
from streamkf.filters.linear.arithmetic.workspace cimport Form, Prior, Workspace


cdef struct StepKey:  # all that the matrices of a step depend on
    long long phase
    double gap
    double scale_before
    double scale
    Prior prior


cdef inline tuple key_tuple(StepKey step):
    return step.phase, step.gap, step.scale_before, step.scale, <int> step.prior


cdef inline bint same_step(StepKey a, StepKey b) noexcept nogil:
    return (
        a.phase == b.phase and a.gap == b.gap and a.prior == b.prior
        and a.scale == b.scale and a.scale_before == b.scale_before
    )


cdef struct Operator:  # one matrix, for a product with a vector and with a matrix
    Banded banded
    Sparse sparse


@cython.final
cdef class StepMatrices:
    cdef StepKey key
    cdef long long arrival  # the phase after the step
    cdef public bint needs_decimals
    cdef bint regular  # no channel is an exact function of the others and the past
    cdef double* memory  # of all below
    cdef Operator advance, readout
    cdef double* noise
    cdef int noise_width
    cdef double* white  # the diagonal of R
    cdef double* floors  # an innovation variance far below this is zero
    cdef double* forecast_noise


@cython.final
cdef class KinematicSteps:
    cdef Motion motion
    cdef int signal_size
    cdef tuple sensor  # H and R^½
    cdef tuple move, later_move, scaled  # which each step fills
    cdef StepMatrices latest

    cdef StepMatrices matrices_of(self, ModelArrays compiled, StepKey step)


cdef class SteadyState:
    cdef double gap, scale, tolerance
    cdef long long first, count  # phases; none if the covariance does not settle
    cdef list arrays
    cdef double* outcomes
    cdef const double* covariances
    cdef const double* slacks  # how near each entry of a covariance must come


cdef class ModelArrays:
    cdef readonly object system
    cdef readonly int n, k, e, m, lagged  # states, channels, estimates, inputs, lagged states
    cdef Form form
    cdef readonly bint continuous
    cdef readonly double period, nominal_gap
    cdef bint regular, windowed, has_angles, keeps_history
    cdef list arrays
    cdef cnp.ndarray readout
    cdef const double* readout_offset
    cdef const double* offset
    cdef const double* reading_scales
    cdef const double* diffuse
    cdef const double* angles
    cdef const double* channel_estimates  # the index of the estimate that follows each channel
    cdef const double* levels
    cdef const double* frozen  # the states that the window recursion does not revise
    cdef const double* ceilings
    cdef double horizon_steps, horizon_seconds
    cdef KinematicSteps kinematic
    cdef dict step_matrices
    cdef Py_ssize_t matrices_kept
    cdef Workspace* spare

    cpdef double ahead(self, double gap) noexcept
    cdef StepMatrices matrices_of(self, StepKey step)
    cdef Workspace* borrow(self) except NULL
    cdef void give_back(self, Workspace* work) noexcept
