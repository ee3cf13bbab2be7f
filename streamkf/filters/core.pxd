cimport cython

from streamkf.filters.cruise cimport Cruise
from streamkf.filters.grid cimport Grid
from streamkf.filters.stage cimport Bench, Entry, Limits, Stage
from streamkf.filters.work cimport Work

cdef enum:
    HISTORY = 128  # readings on which the exact filter is warmed when another method fails

cdef enum Trouble:  # as watchdog.Trouble
    NONE
    BROKEN
    ABOVE_CEILING
    GROWING
    INCOMPLETE
    CANCELLED

cdef enum Wait:  # what a channel's next reading does to its level
    NOTHING
    FIRST_LEVEL  # sets it; until then there is no estimate
    NEW_LEVEL


cdef struct Progress:
    long long count  # readings so far
    long long phase
    long long streak  # complete readings in a row, at the same gap and scale
    long long recorded  # rows ever put in the history
    double gap
    double scale
    double growth_start, growth_last
    int strikes  # outliers in a row
    int probation  # readings that must pass the gate before it is trusted again
    int trips
    Entry entry
    bint steady, alarmed, waiting


cdef class Guard:
    cdef object gate_array
    cdef const double* gates
    cdef readonly double alarm_level
    cdef double surprise
    cdef int patience
    cdef bint watching
    cdef public bint exacting  # else error bars that are too wide, and correlation, are let be


cdef class Riders:
    cdef object level_array
    cdef const double* levels

    cdef void board(self, Work* w) noexcept nogil
    cdef void alight(self, Work* w) noexcept nogil


@cython.final
cdef class Core:
    cdef readonly Bench plan
    cdef readonly Guard guard
    cdef readonly Riders riders
    cdef public list events
    cdef Stage stage
    cdef Limits limits
    cdef Progress now
    cdef Grid grid
    cdef bint busy, seeking
    cdef long long calm_from  # the count from which a surprise is news again
    # One allocation: the mean (state, held inputs, 1), factor, charts and waits.
    cdef double* mean
    cdef double* factor
    cdef double* charts
    cdef char* waits
    cdef double* history

    cdef int step(
        self, Work* w, const double* reading, const double* inputs, double gap, double scale
    ) except -1 nogil
    cdef int attempt(self, Work* w, double gap, double scale, bint recovering) except -1 nogil
    cdef int heed(self, Work* w, double peak) except -1 nogil
    cdef Py_ssize_t coast(self, Work* w, Cruise* c, Py_ssize_t row, Py_ssize_t stop) except -1 nogil
    cdef int propose(self, Work* w, double gap, double scale, Entry entry) except -1 nogil
    cdef int propose_gains(self, Work* w) except -1 nogil
    cdef int propose_in_decimals(self, Work* w) except -1 nogil
    cdef int conclude(self, Work* w) noexcept nogil
    cdef int settle(self, Work* w) except -1 nogil
    cdef void commit(self, Work* w) noexcept nogil
    cdef void remember(self, Work* w, double gap, double scale, long long phase) noexcept nogil
    cdef int locate(self, double gap, double scale, Entry entry) except -1 with gil
    cdef int anchor(self, Work* w, int channel) except -1 with gil
    cdef int find_limits(self) except -1 with gil
    cdef bint is_growing(self) except -1 with gil
    cdef int recover(self, int trouble, int tries) except -1 with gil
    cdef int report_mismatch(self, Work* w) except -1 with gil
    cdef int report_surprise(self, Work* w, bint followed) except -1 with gil
    cdef int block_bytes(self) noexcept
    cdef int history_width(self) noexcept nogil
