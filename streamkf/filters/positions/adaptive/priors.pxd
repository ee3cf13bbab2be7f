cimport cython
from libc cimport math

from streamkf.filters.positions.adaptive cimport model
from streamkf.filters.positions.adaptive.fix cimport Fix

cdef double MANOEUVRE_TIME, MOST_MANOEUVRES, NOISE_CHANGE_TIME, MOST_NOISE_CHANGES
cdef double MANOEUVRE_STEP, NOISIER_STEP, QUIETER_STEP, START_OR_STOP, NOISIER_THAN_STATED, SPARSE_GAP
cdef double ACCELERATION, BRISK, LOG_BRISK, FAST, SPEEDING_TIME, UNSEEN_ACCELERATION, UNTIMED_REACH, UNTIMED_STEPS
cdef double FALSE_AGAIN, FALSE_TIME, DETOUR, NEW_JUMP, JUMP, JUMP_BY_DISTANCE, JUMP_METRES, JUMP_TO_REST
cdef double BY_ACCURACY, MOVING_AT_REST, CHANGE_OF_COLOUR, FIRST_QUIETER, FIRST_NOISIER


@cython.final
cdef class ChangeCosts:
    cdef double gap, same_q, other_q, other_r, above_stated
    cdef bint timed

    cdef void set_gap(self, Fix fix) noexcept
    cdef double manoeuvre(self, int last, int level, double speed, double speed_variance) noexcept
    cdef double noise(self, int last, int level) noexcept


cdef double first_cost(int noise, Fix fix) noexcept
cdef double _chance(double gap, double between, double most) noexcept
cdef double unproven_speed_cost(int manoeuvre, Fix fix) noexcept
cdef double false_cost(Fix fix, bint again, double last_sigma) noexcept
cdef double detour_cost(double seconds) noexcept
cdef double jump_cost(Fix fix, double miss, bint borne_out, bint stops, double last_sigma) noexcept
cdef double least_restart_cost(Fix fix, double last_sigma) noexcept
cdef double _improvement(double last_sigma, Fix fix) noexcept
cdef double reach(double speed, double top_speed, double seconds, Fix fix) noexcept
