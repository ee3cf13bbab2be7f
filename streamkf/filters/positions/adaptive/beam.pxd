cimport cython

from streamkf.filters.positions.adaptive cimport hypothesis, model, priors
from streamkf.filters.positions.adaptive.candidates cimport Candidates
from streamkf.filters.positions.adaptive.fix cimport Fix
from streamkf.filters.positions.adaptive.floors cimport CostFloors
from streamkf.filters.positions.adaptive.hypothesis cimport Hypothesis
from streamkf.filters.positions.adaptive.priors cimport ChangeCosts

cdef int NEAR
cdef double inf

@cython.locals(survivor=Hypothesis)
cdef list first_survivors(Fix fix)


@cython.final
cdef class BeamSearch:
    cdef Candidates candidates
    cdef Fix fix
    cdef Hypothesis leader
    cdef ChangeCosts costs
    cdef bint leader_reaches
    cdef CostFloors floors

    @cython.locals(parent=Hypothesis, best=Hypothesis, survivor=Hypothesis)
    cpdef list next_survivors(self, list parents, Fix fix)
    cdef void reuse(self, list finished)
    cdef void _begin(self, Fix fix, Hypothesis leader)
    cdef int _add_unchanged(self, Hypothesis parent) except -1
    @cython.locals(level=int, reach=int, leads=bint, near=bint)
    cdef int _add_changes(self, Hypothesis parent) except -1
    cdef int _add(self, Hypothesis parent, int q, int r, bint white, int event, double prior) except -1
