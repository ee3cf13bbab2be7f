from streamkf.filters.linear.arithmetic.lagged_states cimport LaggedStates
from streamkf.filters.linear.arithmetic.matrices cimport ModelArrays, SteadyState, StepMatrices
from streamkf.filters.linear.arithmetic.workspace cimport Prior, Workspace

cdef enum Pending:  # what a channel's next reading does to its level
    NOTHING
    FIRST_LEVEL  # sets it; until then there is no estimate
    NEW_LEVEL


cdef struct Progress:
    long long count  # readings so far
    long long phase
    long long streak  # complete readings in a row, at the same gap and scale
    double gap
    double scale
    Prior prior  # of the next step
    bint steady, any_pending


cdef class FilterState:
    cdef readonly ModelArrays compiled
    cdef readonly LaggedStates lagged
    cdef StepMatrices matrices  # of the last step
    cdef SteadyState steady_state
    cdef Progress now
    cdef bint settles  # whether it may move to the steady gain
    # One allocation.
    cdef double* mean  # the state, the held inputs, and 1
    cdef double* factor  # of the error covariance: an upper triangle, by rows
    cdef char* pending

    cdef int estimate_size(self) noexcept
    cdef void assign_roles(self, Workspace* w) noexcept nogil
    cdef int propose(self, Workspace* w) except -1 nogil
    cdef int read_out(self, Workspace* w) noexcept nogil
    cdef int commit(self, Workspace* w) except -1 nogil
    cdef int find_steady_state(self) except -1 with gil
