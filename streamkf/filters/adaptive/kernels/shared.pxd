cimport numpy as cnp

# A function that returns `wide` is compiled twice, and its AVX2 copy runs where the processor has
# that. There is no fused multiply-add in it, so both copies give the very same numbers. Only glibc
# can make the choice. What it calls must return `inlined`, or Clang leaves that out of the copy.
cdef extern from *:
    """
    #if !defined(__x86_64__) || !defined(__GLIBC__) || !__has_attribute(target_clones)
    #define STREAMKF_WIDE void
    #elif defined(__clang__)
    #define STREAMKF_WIDE __attribute__((target_clones("avx2", "default"))) void
    #else
    #define STREAMKF_WIDE __attribute__((target_clones("avx2", "default"), flatten)) void
    #endif
    #define STREAMKF_INLINED __attribute__((always_inline)) void
    """
    ctypedef void wide "STREAMKF_WIDE"
    ctypedef void inlined "STREAMKF_INLINED"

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
