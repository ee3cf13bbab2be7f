cimport cython
from libc cimport math

from streamkf.filters.positions.adaptive cimport beam, model
from streamkf.filters.positions.adaptive.beam cimport BeamSearch
from streamkf.filters.positions.adaptive.doppler cimport DopplerCheck
from streamkf.filters.positions.adaptive.fix cimport Fix
from streamkf.filters.positions.adaptive.gaussian cimport TrackGaussian, TrackTransition
from streamkf.filters.positions.adaptive.hypothesis cimport Hypothesis
from streamkf.filters.positions.adaptive.spacing cimport Spacing
from streamkf.filters.positions.projection cimport Projection

cdef double FAR_WORSE, BETTER_RATE, WORSE_RATE, MEMORY, FEWEST, HEAVY_TAILS, BY_STATED, BY_SEEN, pi


@cython.final
cdef class StatedFix:
    cdef double gap, sigma, speed, course
    cdef bint timed, states_sigma


@cython.final
cdef class HeldRow:
    cdef readonly object plane, flag
    cdef readonly double slow_variance


@cython.final
cdef class Track(Projection):
    cdef public list survivors
    cdef public object held
    cdef public Spacing spacing
    cdef public DopplerCheck doppler
    cdef public double usual_sigma, stated_sigma, mean_q, mean_r, mean_ar, distance
    cdef public long long jumps, quiet_rows
    cdef public bint speed_warned

    cdef Hypothesis best(self)
    cdef void add(self, double complex position, StatedFix stated, double false_cost, BeamSearch search)
    @cython.locals(angle=double, direction=cython.doublecomplex)
    cdef Fix _fix(self, double complex position, StatedFix stated)
    cdef double slow_variance(self) noexcept
    cdef tuple ahead(self, double seconds)
