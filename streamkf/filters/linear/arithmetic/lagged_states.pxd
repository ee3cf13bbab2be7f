from streamkf.filters.linear.arithmetic.workspace cimport Workspace


cdef class LaggedStates:
    cdef object level_array
    cdef const double* levels  # how far each moves when a channel's first reading sets its level

    cdef void augment(self, Workspace* w) noexcept nogil
    cdef void collect(self, Workspace* w) noexcept nogil


cdef class FixedLag(LaggedStates):
    cdef readonly object table
    cdef public long long count
    cdef int lag
    cdef object oldest
    cdef double* rows
    cdef double* released  # the means, then the variances, of the estimate that just left
