from streamkf.filters.stage cimport Bench, Stage
from streamkf.filters.work cimport Form, Work


cdef void unpack(Work* w, Form form, const double* factor) noexcept nogil
cdef void join(Work* w, Form form, Stage stage) noexcept nogil
cdef bint condition(Work* w, Bench bench, Stage stage) noexcept nogil
cdef bint close(Work* w, Form form) noexcept nogil
cdef void pack(Work* w, Form form) noexcept nogil
cdef void read_out(Work* w, Form form, Stage stage) noexcept nogil
cdef double state_covariance(Work* w, Form form, int i, int j) noexcept nogil
