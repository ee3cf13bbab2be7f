"""The common case of writing, compiled: times as text, and rows made from columns of text."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from libc.math cimport floor, rint
from libc.string cimport memchr, memcpy

cdef double YEAR_1 = -62135596800.0, YEAR_10000 = 253402300800.0
cdef Py_ssize_t LONGEST_TIME = 30  # with its quotes and comma


cdef struct Bytes:
    const char* at
    const char* end


cdef inline Bytes _span(bytes text) noexcept:
    cdef const char* start = PyBytes_AS_STRING(text)
    return Bytes(start, start + PyBytes_GET_SIZE(text))


cdef inline char* _copy(char* out, Bytes span) noexcept:
    memcpy(out, span.at, span.end - span.at)
    return out + (span.end - span.at)


cdef inline Bytes _next_item(Bytes* array) noexcept:
    """The next item of a flat JSON array; empty past its end. `at` rests on "[" or ","."""
    if array.end - array.at < 2:
        return Bytes(array.at, array.at)
    cdef const char* start = array.at + 1
    cdef const char* stop = <const char*>memchr(start, c',', array.end - start)
    array.at = array.end - 1 if stop == NULL else stop
    return Bytes(start, array.at)


cdef inline char* _put(char* out, long value, int width, char then) noexcept:
    cdef int i
    for i in range(width - 1, -1, -1):
        out[i] = c'0' + value % 10
        value //= 10
    out[width] = then
    return out + width + 1


cdef char* _put_time(char* out, double seconds) noexcept:
    cdef double whole = floor(seconds)
    cdef long micro = <long>rint((seconds - whole) * 1e6)
    cdef long long total = <long long>(whole - YEAR_1) + micro // 1000000
    cdef long clock = total % 86400
    # Days from 1 March of year 0, in cycles of 400 years: the leap day comes last.
    cdef long days = total // 86400 + 306, of_cycle = days % 146097
    cdef long year = (of_cycle - of_cycle // 1460 + of_cycle // 36524 - of_cycle // 146096) // 365
    cdef long of_year = of_cycle - (365 * year + year // 4 - year // 100)
    cdef long month = (5 * of_year + 2) // 153
    micro %= 1000000
    out = _put(out, year + 400 * (days // 146097) + (month >= 10), 4, c'-')
    out = _put(out, (month + 2) % 12 + 1, 2, c'-')
    out = _put(out, of_year - (153 * month + 2) // 5 + 1, 2, c'T')
    out = _put(out, clock // 3600, 2, c':')
    out = _put(out, clock // 60 % 60, 2, c':')
    out = _put(out, clock % 60, 2, c'.' if micro else c'Z')
    if micro % 1000:
        return _put(out, micro, 6, c'Z')
    return _put(out, micro // 1000, 3, c'Z') if micro else out


def time_array(const double[:] times, bytes stamps not None, bint quoted):
    """The JSON array `stamps`, with each null replaced by its calendar time, if it has one."""
    cdef Bytes rest = _span(stamps), stamp
    cdef Py_ssize_t row
    cdef char* start = <char*>PyMem_Malloc(len(stamps) + LONGEST_TIME * times.shape[0] + 2)
    cdef char* out = start + 1
    if start == NULL:
        raise MemoryError
    start[0] = c'['
    for row in range(times.shape[0]):
        stamp = _next_item(&rest)
        if stamp.at[0] == c'n' and YEAR_1 <= times[row] < YEAR_10000:
            out[0] = c'"'
            out = _put_time(out + quoted, times[row])
            out[0] = c'"'
            out += quoted
        else:
            out = _copy(out, stamp)
        out[0] = c','
        out += 1
    out -= times.shape[0] > 0
    out[0] = c']'
    try:
        return PyBytes_FromStringAndSize(start, out + 1 - start)
    finally:
        PyMem_Free(start)


def render_rows(list pieces, list slots, list sources, Py_ssize_t rows, bint keep_null):
    """Rows of pieces[0], an item, pieces[1], an item, ..., pieces[-1].

    slots[i] says which source gives the item after pieces[i]. A source is a flat JSON array with
    no comma inside an item, used up in order, or a list with the text of each row.
    """
    cdef Py_ssize_t count = len(slots), size = 0, row, i, source
    if len(pieces) != count + 1 or not all(0 <= slot < len(sources) for slot in slots):
        raise ValueError("the pieces, slots and sources do not agree")
    for piece in pieces:
        size += rows * len(<bytes?>piece)
    for i in range(len(sources)):
        if type(sources[i]) is bytes:
            size += len(<bytes>sources[i])
        elif len(<list?>sources[i]) != rows or slots.count(i) > 1:
            raise ValueError("a list of texts must fill one slot of every row")
        else:
            for text in <list>sources[i]:
                size += len(<bytes?>text)

    cdef Bytes* fixed = <Bytes*>PyMem_Malloc((count + 1 + len(sources)) * sizeof(Bytes) + size)
    if fixed == NULL:
        raise MemoryError
    cdef Bytes* arrays = fixed + count + 1
    cdef char* start = <char*>(arrays + len(sources))
    cdef char* out = start
    cdef Bytes item
    try:
        for i in range(count + 1):
            fixed[i] = _span(pieces[i])
        for i in range(len(sources)):
            arrays[i] = _span(sources[i]) if type(sources[i]) is bytes else Bytes(NULL, NULL)
        for row in range(rows):
            for i in range(count):
                out = _copy(out, fixed[i])
                source = slots[i]
                if arrays[source].at == NULL:
                    out = _copy(out, _span((<list>sources[source])[row]))
                else:
                    item = _next_item(&arrays[source])
                    if keep_null or item.at[0] != c'n':
                        out = _copy(out, item)
            out = _copy(out, fixed[count])
        return PyBytes_FromStringAndSize(start, out - start)
    finally:
        PyMem_Free(fixed)
