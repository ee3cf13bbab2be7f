cimport cython

from streamkf.filters.grid cimport Grid
from streamkf.filters.linear.arithmetic.state cimport FilterState
from streamkf.filters.linear.arithmetic.workspace cimport Workspace
from streamkf.filters.linear.steady_state_loop cimport SteadyStateLoop
from streamkf.filters.policies.gate cimport InnovationGate
from streamkf.filters.policies.watchdog cimport Watchdog

cdef enum:
    HISTORY = 128  # readings on which the exact filter is warmed when another method fails


@cython.final
cdef class LinearFilter(FilterState):
    cdef readonly object policy
    cdef public list events  # until its owner takes them
    cdef InnovationGate gate
    cdef Watchdog watchdog
    cdef Grid grid
    cdef object history_array
    cdef double* history  # a ring of rows: phase, gap, scale, reading, inputs
    cdef long long recorded  # rows ever put in it

    cdef int step(
        self, Workspace* w, const double* reading, const double* inputs, double gap, double scale
    ) except -1 nogil
    cdef Py_ssize_t repeat_steady_step(
        self, Workspace* w, SteadyStateLoop* loop, Py_ssize_t row, Py_ssize_t stop
    ) except -1 nogil
    cdef int reset_history(self) except -1
