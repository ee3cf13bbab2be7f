from streamkf.filters.linear.arithmetic.matrices cimport ModelArrays, StepMatrices
from streamkf.filters.linear.arithmetic.workspace cimport Workspace


cdef bint cancels(Workspace* w, ModelArrays compiled, StepMatrices matrices) noexcept nogil
cdef bint retake(
    Workspace* w, ModelArrays compiled, StepMatrices matrices, const double* mean
) except -1 with gil
