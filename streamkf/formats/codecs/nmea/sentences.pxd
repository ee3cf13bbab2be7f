cimport cython
from libc cimport math

from streamkf.formats.codecs.nmea.framing cimport Frame
from streamkf.formats.times cimport iso

cdef double KNOT, nan


@cython.final
cdef class Sentence:
    cdef readonly str kind, origin
    cdef readonly double of_day, midnight
    cdef readonly tuple position
    cdef readonly dict fields
    cdef readonly bint rounded


cpdef Sentence parse_sentence(Frame frame)
cdef Sentence _sentence(Frame frame)
@cython.locals(blank=bint)
cdef _read_gga(Sentence sentence, Frame frame)
cdef _read_gns(Sentence sentence, Frame frame)
cdef _read_rmc(Sentence sentence, Frame frame)
cdef _read_gll(Sentence sentence, Frame frame)
cdef _read_gst(Sentence sentence, Frame frame)
cdef _read_zda(Sentence sentence, Frame frame)
cdef _read_time(Sentence sentence, Frame frame, int cell)
cdef bint _read_position(Sentence sentence, Frame frame, int first) except -1
cdef _read_hdop_and_altitude(Sentence sentence, Frame frame)
cdef double _degrees(Frame frame, int cell, str positive, str negative) except? -1
@cython.locals(day=long, month=long, year=long)
cdef double _midnight(Frame frame, int cell) except -1
cdef str _origin(str modes)
cdef _code(str text)
cdef _or_none(double number)
