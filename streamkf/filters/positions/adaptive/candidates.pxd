cimport cython

from streamkf.filters.positions.adaptive cimport hypothesis, model
from streamkf.filters.positions.adaptive.hypothesis cimport Hypothesis

cdef int RUNNERS_UP, BAND, COLOURS, BANDS, LEVELS, GROUPS, ENDS
cdef double inf


@cython.final
cdef class Candidates:
    cdef Hypothesis trial
    cdef list kept, spare
    cdef int places[810]
    cdef double least[19]
    cdef double runners_up[3]
    cdef double cutoff

    cdef double limit(self, int q, int r, bint white, int event) noexcept
    @cython.locals(rival=Hypothesis)
    cdef int keep_trial(self) except -1
    @cython.locals(one=Hypothesis, place=int)
    cdef double last_runner_up(self) noexcept
    @cython.locals(one=Hypothesis, groups=int, seen=int, more=int, group=int)
    cdef list choose(self)
    @cython.locals(one=Hypothesis, place=Py_ssize_t)
    cdef list _ranked(self)
    cdef double _dearest_best(self, int q, int r, bint white, int event) noexcept


cdef (int, int, int) _groups(int q, int r, bint white, int event) noexcept
cdef int _end(Hypothesis one) noexcept
cdef double _cost(Hypothesis one) noexcept
