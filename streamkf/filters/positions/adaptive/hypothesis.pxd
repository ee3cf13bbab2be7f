cimport cython
from libc cimport math

from streamkf.filters.positions.adaptive cimport model, priors, velocity
from streamkf.filters.positions.adaptive.fix cimport Fix
from streamkf.filters.positions.adaptive.gaussian cimport TrackGaussian, TrackTransition
from streamkf.filters.positions.adaptive.odometer cimport Odometer

cdef int USED, FALSE, RESTART, EVENTS, BORNE_OUT, OK, SPIKE, SUSPECT
cdef double FIRST_SPEED, WALKING_SPEED, TOP_SPEED, STATED_SPEED, TOP_SPEED_TIME, GROSS, SAME_PLACE
cdef double EXACTLY, DOUBTED, WRONG_SPEED, UNDER_WAY, USUAL_PLACE, nan, inf

cdef double gross_cost(Fix fix, double complex innovation, double S) noexcept


@cython.final
cdef class Hypothesis:
    cdef public Hypothesis parent
    cdef public TrackTransition move
    cdef public TrackGaussian state
    cdef public Odometer odometer
    cdef public int manoeuvre, noise, event, flag
    cdef public long long age, length, jumps
    cdef public bint mostly_white, jumped, speed_left_out
    cdef public double cost, r, white, sigma, nis, speed, gap, unseen, top_speed
    cdef public double complex direction, false_fix, false_miss

    cdef void start(self, Fix fix, int manoeuvre, int noise)
    @cython.locals(speed_unknown=bint)
    cdef bint reaches(self, Fix fix) noexcept
    cdef void extend(self, Hypothesis parent, Fix fix, int manoeuvre, int noise, bint white, int event) noexcept
    @cython.locals(cost=double)
    cdef void condition(self, Hypothesis parent, Fix fix) noexcept
    @cython.locals(again=bint)
    cdef void _score_position(self, Hypothesis parent, Fix fix) noexcept
    cdef double _recurs(self, Fix fix, double complex innovation, double S) noexcept
    @cython.locals(borne_out=bint, beyond_reach=bint, stops=bint)
    cdef void _restart(self, Hypothesis parent, Fix fix, double miss, double S) noexcept
    @cython.locals(speed=double, used=bint, violent=bint, doubted=bint)
    cdef void remember(self, Hypothesis parent, Fix fix) noexcept
    cdef void _measure_distance(self, Hypothesis parent, Fix fix) noexcept
