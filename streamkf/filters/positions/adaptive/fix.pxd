cimport cython


@cython.final
cdef class Fix:
    cdef public bint present, states_sigma, timed, after_pause
    cdef public double complex position, stated_direction, direction
    cdef public double sigma, usual_sigma, excess_variance, stated_speed, speed, gap, gap_error
    cdef public double noise_memory, creep, false_cost
