cimport cython
from libc cimport math

ctypedef double[::1] Column

cdef double REACH_METRES, DEGREE, RADIAN, nan, pi

@cython.locals(latitudes=Column, longitudes=Column, turns=Column, converted="double[:, ::1]", i=Py_ssize_t)
cpdef to_earth(planes, const double[:, :] states)
@cython.locals(longitudes=Column, latitudes=Column, bearings=Column, metres=Column, angles=Column, turns=Column)
@cython.locals(x=double, y=double, turn=double)
cdef tuple _geodesics(planes, const double[:, :] places)
