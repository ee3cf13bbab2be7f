cimport numpy as cnp

# A function that returns `wide` is compiled twice, and its AVX2 copy runs where the processor has
# that. There is no fused multiply-add in it, so both copies give the very same numbers.
cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    #define STREAMKF_WIDE __attribute__((target_clones("avx2", "default"), flatten)) void
    #else
    #define STREAMKF_WIDE void
    #endif
    """
    ctypedef void wide "STREAMKF_WIDE"

cdef extern from "streamkf/filters/adaptive/kernels/vector_log.h":
    double vector_log(double x) noexcept


cdef inline object view(object owner, double* numbers, cnp.npy_intp count):
    """An array on numbers that are part of `owner`."""
    cdef cnp.ndarray array = cnp.PyArray_SimpleNewFromData(1, &count, cnp.NPY_DOUBLE, numbers)
    cnp.set_array_base(array, owner)
    return array


cdef inline double power(double base, int exponent) noexcept:
    cdef double result = 1
    while exponent:
        result *= base if exponent & 1 else 1
        base, exponent = base * base, exponent >> 1
    return result
