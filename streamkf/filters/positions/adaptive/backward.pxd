cimport cython

from streamkf.filters.positions.adaptive cimport hypothesis
from streamkf.filters.positions.adaptive.gaussian cimport TrackGaussian
from streamkf.filters.positions.adaptive.hypothesis cimport Hypothesis

cdef int STALE
cdef double UNEXPLAINED

@cython.locals(step=Hypothesis, parent=Hypothesis, state=TrackGaussian, stale=bint)
cpdef list smoothed_path(Hypothesis last, Py_ssize_t rows)
cdef bint _was_stale(Hypothesis parent, Hypothesis step, TrackGaussian state, Py_ssize_t later) noexcept
@cython.locals(step=Hypothesis)
cpdef void forget_before(list survivors, Py_ssize_t rows)
@cython.locals(survivor=Hypothesis, step=Hypothesis)
cpdef void forget_all(list survivors)
