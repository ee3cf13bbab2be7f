cimport cython

ctypedef (double, double, double) Triple


@cython.final
cdef class TrackTransition:
    cdef public double travel, persistence, memory, pp, pv, vv, bb


@cython.final
cdef class TrackGaussian:
    cdef public double complex p, v, b
    cdef public double pp, pv, pb, vv, vb, bb

    cpdef void predict(self, TrackGaussian last, TrackTransition move) noexcept
    cpdef double fix_variance(self, double white) noexcept
    cpdef void condition_on_fix(self, double complex innovation, double S) noexcept
    cpdef void condition_on_velocity(self, double complex innovation, double S) noexcept
    cdef void _condition(self, double complex innovation, double S, double p, double v, double b) noexcept
    @cython.locals(ahead=TrackGaussian, own=TrackGaussian, p=Triple, v=Triple, b=Triple)
    cpdef TrackGaussian smoothed(self, TrackGaussian later, TrackTransition move)
    @cython.locals(move=TrackTransition, own=TrackGaussian)
    cpdef TrackGaussian earlier(self, double seconds)
    cdef Triple _solve(self, double p, double v, double b) noexcept
    cdef double complex _dot(self, Triple x) noexcept
    cdef double _form(self, Triple x, Triple y) noexcept
