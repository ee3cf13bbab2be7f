cimport cython

from streamkf.filters.grid cimport Grid

cdef enum:
    RECENT = 16  # fingerprints of the last readings,
    SAMPLED = 48  # and of every SAMPLE_EVERY-th before them
    SAMPLE_EVERY = 8
    OUTAGES = 4


cdef struct Outage:
    double start, end  # the times of the readings on either side


cdef struct ClockState:
    Grid grid
    Grid before_jump
    double first_time
    double spacing  # the usual time between readings
    double late_time
    double last_value_time
    unsigned long long opening, late_opening  # hashes of the first readings, and of late ones
    long long taken
    int late_streak
    int unconfirmed  # readings that must still follow a jump before it is believed
    int empty_streak
    bint replaying
    unsigned long long channels_read  # a bit for each that the latest instant has had
    unsigned short fingerprints[RECENT + SAMPLED]
    Outage outages[OUTAGES]
    double fill_time, fill_heard  # of the first of the latest readings that fell in one
    int fill_streak


@cython.final
cdef class KeyState:
    cdef readonly str key
    cdef public long long seq
    cdef public object stage, filter, held, undo, rates, alerts
    cdef public bytes increment
    cdef public tuple channels
    cdef public bint stale
    cdef readonly double heard, pause
    cdef readonly long long order_heard
    cdef ClockState clock
