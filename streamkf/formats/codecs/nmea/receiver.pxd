cimport cython
from libc cimport math

from streamkf.formats.codecs.nmea cimport framing, sentences
from streamkf.formats.codecs.nmea.framing cimport Frame
from streamkf.formats.codecs.nmea.sentences cimport Sentence

cdef double DAY, ROLLOVER, ACCURACY_LASTS


@cython.final
cdef class _Epoch:
    cdef object instant, line
    cdef dict fields
    cdef set kinds
    cdef int precision
    cdef bint sent, rounded
    cdef str origin


@cython.final
cdef class Receiver:
    cdef readonly bint through_gpsd
    cdef readonly long long fixes, without_fix
    cdef object _reader, _topic, _near, _outside, _recent, _hdops
    cdef _Epoch _epoch
    cdef set _kinds
    cdef dict _accuracy, _devices
    cdef double _latest, _undated
    cdef bint _checksums, _has_rmc_date, _has_measured

    @cython.locals(from_gpsd=bint)
    cpdef feed(self, str line, number, arrival=*)
    @cython.locals(frame=Frame)
    cdef _sentences_in(self, str line, number, arrival)
    @cython.locals(of_day=double, when=double)
    cpdef flush(self)
    cdef _Epoch _open(self, instant, line)
    cdef _sentence(self, Sentence sentence, line)
    cdef _Epoch _epoch_of(self, Sentence sentence, of_day, line)
    cdef _take_date(self, Sentence sentence)
    cdef _take_accuracy(self, Sentence sentence, of_day)
    @cython.locals(near=double, seconds=double)
    cdef double _time_at(self, double of_day) except? -1


cdef double _to_the_millisecond(double seconds) except -1
