from libc cimport math

from streamkf.filters.positions.adaptive.fix cimport Fix
from streamkf.filters.positions.adaptive.gaussian cimport TrackGaussian, TrackTransition

cdef int AT_REST, WALKING, DRIVING, MANOEUVRES, AS_STATED, NOISES
cdef double DECADE, WHITE_SHARE, MOSTLY_WHITE, NOISE_TIME, AVERAGING_TIME, STILL, PACE, BEND, BEND_TIME
cdef double[9] LOG_DENSITIES, DENSITIES
cdef double[15] LOG_NOISE_FACTORS, NOISE_FACTORS
cdef double COASTING_TIME, COASTED_ROWS
cdef double SPEED_ERROR, BY_SPEED, BY_NOISE, MOST_BY_NOISE, BY_GAP, LONG_GAP, NO_COURSE

cdef double square(double complex z) noexcept
cdef double length(double complex z) noexcept
cdef double normal_cost(double complex error, double variance) noexcept
cdef double noise_variance(int level, Fix fix) noexcept
cpdef double noise_memory(double gap) noexcept
cdef double creep(double gap) noexcept
cpdef void set_motion(TrackTransition move, TrackGaussian last, double q, double gap, double gap_error) noexcept
cdef void add_start(TrackTransition move, double gap) noexcept
cdef void limit_coasting(TrackTransition move, double unseen, double gap, double last_gap) noexcept
cpdef void set_noise(TrackTransition move, double last, double variance, double memory) noexcept
cpdef void set_start(TrackGaussian state, double complex position, double r, double white) noexcept
cpdef double white_share(bint mostly_white) noexcept
cdef double speed_variance(Fix fix, double r, bint at_rest) noexcept
