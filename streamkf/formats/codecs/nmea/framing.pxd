cimport cython

cdef enum:
    MOST_CELLS = 16  # no sentence has one of use after these


@cython.final
cdef class Frame:
    cdef readonly str kind
    cdef readonly bint has_checksum
    cdef str line
    cdef bytes codes
    cdef Py_ssize_t start, end, count
    cdef Py_ssize_t bounds[MOST_CELLS + 1]

    cdef void _split(self) noexcept
    cpdef str text(self)
    cpdef bint is_whole_line(self) noexcept
    cpdef bint checksum_agrees(self) except -1
    cpdef bint has(self, Py_ssize_t cell) noexcept
    cpdef Py_ssize_t size(self, Py_ssize_t cell) noexcept
    cpdef str cell(self, Py_ssize_t cell)
    cpdef Py_ssize_t whole_digits(self, Py_ssize_t cell) noexcept
    cpdef double digits(self, Py_ssize_t cell, Py_ssize_t skip, Py_ssize_t count) noexcept
    cpdef double number(self, Py_ssize_t cell, Py_ssize_t skip=*) except? -1


cpdef list find_frames(str line, kinds)
