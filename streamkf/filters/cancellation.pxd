from streamkf.filters.stage cimport Bench, Stage
from streamkf.filters.work cimport Work


cdef bint cancels(Work* w, Bench plan, Stage stage) noexcept nogil
cdef bint retake(Work* w, Bench plan, Stage stage, const double* mean) except -1 with gil
