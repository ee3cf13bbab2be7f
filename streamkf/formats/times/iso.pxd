cdef extern from "Python.h":
    const char* PyUnicode_AsUTF8AndSize(object, Py_ssize_t*) except NULL
    bint PyUnicode_IS_ASCII(object)

cdef extern from *:
    const double LARGEST_STAMP "9.2e18"  # fits 64 bits, as every output format needs


cpdef double day_start(long year, long month, long day) noexcept
cpdef double clock_seconds(double hour, double minute, double second) noexcept
cdef double parse_iso(str value, bint* zoned) except? -1
cpdef double epoch_seconds(double stamp, double per_second) noexcept
