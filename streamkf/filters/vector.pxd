cdef extern from "streamkf/filters/vector.h" nogil:
    ctypedef struct Banded:
        int bands
        int* ends
        int* columns
        double* entries

    ctypedef struct Sparse:
        int rows, stride
        int* ends
        int* columns
        const double* entries

    void apply(const Banded* matrix, const double* x, double* out)
    void multiply(const Sparse* matrix, const double* rows, int width, double* out, int stride)
    double weighted_dot(const double* a, const double* weights, const double* b, int width)
    double correct(
        double* joint, double* errors, const double* gains, const double* precisions, int span,
        int first, int channels,
    )


cdef inline int padded(int count) noexcept nogil:
    return (count + 3) & ~3
