cimport cython

cdef int TRIAL
cdef double EXCUSES, FADING, BACK


@cython.final
cdef class Precedent:
    cdef public double excused, excused_before, origin, destination
    cdef public long long trial

    cdef bint is_undone_by(self, double reading) noexcept
    cdef void add(self, double last, double reading, double jump) noexcept
