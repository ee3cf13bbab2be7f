# NumPy arrays as pointers.

cimport numpy as cnp


cdef inline double* numbers(cnp.ndarray array) noexcept:
    return <double*> cnp.PyArray_DATA(array)


cdef inline const double* column(cnp.ndarray array, Py_ssize_t size) except? NULL:
    """The numbers of an array that a caller gave, checked. NULL for None."""
    if array is None:
        return NULL
    if cnp.PyArray_TYPE(array) != cnp.NPY_DOUBLE or not cnp.PyArray_IS_C_CONTIGUOUS(array):
        raise TypeError("an array must be contiguous, of float64")
    if cnp.PyArray_SIZE(array) != size:
        raise ValueError("the arrays differ in length")
    return numbers(array)
