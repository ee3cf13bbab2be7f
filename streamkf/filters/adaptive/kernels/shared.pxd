cimport numpy as cnp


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
