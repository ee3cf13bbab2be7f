cimport cython

from streamkf.filters.adaptive.cadence cimport Cadence


@cython.final
cdef class Sensor:
    cdef public Cadence cadence
    cdef public dict channels, told, network
    cdef public list read, idle
    cdef public long long review_at, shifted_at
