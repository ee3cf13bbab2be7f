from libc cimport math


cdef class Projection:
    cdef public object plane

    cpdef tuple place(self, latitude, longitude)
    cpdef follow(self, x, y)
