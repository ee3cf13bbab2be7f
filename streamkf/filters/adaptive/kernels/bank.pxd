cimport cython

cdef enum:
    STATES = 7
    ORDER = 5
    MEMBERS = 40
    LEARNED = MEMBERS - 1
    DOUBLINGS = 13
    TABLE_ROWS = 2 * STATES + DOUBLINGS + 6


cdef struct Move:
    double start, stop  # seconds since the last reading
    double steps
    int whole
    double cosine[3]  # of the day, half the day and the tide, each with its damping
    double sine[3]


cdef struct Column:  # a member's column of a table, and the distance from one row to the next
    const double* at
    int stride


cdef struct Weighed:  # the members whose weight is not zero
    int count
    int members[MEMBERS]


@cython.final
cdef class Lagged:
    cdef public int member
    cdef public double mean, variance
    cdef double _cross[STATES]


@cython.final
cdef class Bank:
    cdef public double period, elapsed, signal, signal_variance, reading, variance, gain, correlation
    cdef public int best
    cdef double _state[STATES][MEMBERS]
    cdef double _scale[MEMBERS]
    cdef double _excess[MEMBERS]
    cdef double _likelihood[MEMBERS]
    cdef double _weight[MEMBERS]
    cdef double _learned[TABLE_ROWS]
    cdef double _coefficients[ORDER]
    cdef object _fixed_owner
    cdef const double* _fixed
    cdef Move _move

    cpdef void predict(self, double seconds) noexcept
    cpdef void correct(
        self, double change, double extra, double rate, double least, double noise
    ) noexcept
    cpdef void widen(self, double variance) noexcept
    cpdef void inflate(self, double rate) noexcept
    cpdef void restart_lost(self) noexcept
    cpdef Lagged lagged(self, double origin)
    cpdef double revise(self, Lagged lagged, double change, double extra) noexcept

    cdef inline double _steps(self, double seconds) noexcept
    cdef inline double _read(self, int member) noexcept
    cdef inline double _excess_now(self, int member) noexcept
    cdef Move* _move_between(self, double start, double stop) noexcept
    cdef void _move_learned(self, double* x, int stride, int steps) noexcept
    cdef void _weigh(self, Weighed* weighed) noexcept
    cdef void _average(
        self, const Weighed* weighed, const double* signals, const double* variances
    ) noexcept
