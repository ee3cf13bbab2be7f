from streamkf.filters.linear.arithmetic.matrices cimport ModelArrays, StepMatrices
from streamkf.filters.linear.arithmetic.workspace cimport Form, Workspace


cdef void unpack(Workspace* w, Form form, const double* factor) noexcept nogil
cdef void predict(Workspace* w, Form form, StepMatrices matrices) noexcept nogil
cdef bint condition(Workspace* w, ModelArrays compiled, StepMatrices matrices) noexcept nogil
cdef bint factorise(Workspace* w, Form form) noexcept nogil
cdef void pack(Workspace* w, Form form) noexcept nogil
cdef void read_out(Workspace* w, Form form, StepMatrices matrices) noexcept nogil
cdef double state_covariance(Workspace* w, Form form, int i, int j) noexcept nogil
