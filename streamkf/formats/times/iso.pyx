"""The commonest times, compiled: RFC 3339, and numbers since 1970."""

from libc.math cimport NAN, fabs


cdef inline int _digits(const char* text, int count) noexcept:
    """The number that `count` digits spell, or -1."""
    cdef int value = 0, i
    for i in range(count):
        if not c'0' <= text[i] <= c'9':
            return -1
        value = 10 * value + text[i] - c'0'
    return value


cpdef double day_start(long year, long month, long day) noexcept:
    """Seconds since 1970 at the start of a day; NaN if there is no such day."""
    cdef bint leap = year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    cdef long length = 28 + leap if month == 2 else 30 + (month + month // 8) % 2
    if not (1 <= year <= 9999 and 1 <= month <= 12 and 1 <= day <= length):
        return NAN
    if month < 3:  # count from March, which puts the leap day last
        year, month = year - 1, month + 12
    day += 365 * year + year // 4 - year // 100 + year // 400 + (153 * (month - 3) + 2) // 5
    return (day - 719469) * 86400.0


cpdef double clock_seconds(double hour, double minute, double second) noexcept:
    """Seconds since midnight, up to 24:00 and with a leap second; NaN if no clock shows this."""
    cdef double seconds = 3600 * hour + 60 * minute + second
    return NAN if minute > 59 or second >= 61 or seconds > 86400 else seconds


cdef double parse_iso(str value, bint* zoned) except? -1:
    cdef Py_ssize_t size, at = 16
    cdef int hour, minute, second = 0, hours, minutes = 0
    cdef double fraction = 0, scale = 1, seconds
    zoned[0] = False
    if not PyUnicode_IS_ASCII(value):
        return NAN
    cdef const char* text = PyUnicode_AsUTF8AndSize(value, &size)
    if size < 10 or text[4] != c'-' or text[7] != c'-':
        return NAN
    seconds = day_start(_digits(text, 4), _digits(text + 5, 2), _digits(text + 8, 2))
    if size == 10:
        return seconds
    if size < 16 or text[10] not in b"Tt " or text[13] != c':':
        return NAN
    hour, minute = _digits(text + 11, 2), _digits(text + 14, 2)
    if text[at] == c':':  # the closing NUL stops every scan
        second = _digits(text + 17, 2)
        if second < 0:
            return NAN
        at = 19
        if text[at] == c'.' or text[at] == c',':
            at += 1
            while c'0' <= text[at] <= c'9':
                if scale < 1e9:
                    fraction, scale = 10 * fraction + (text[at] - c'0'), 10 * scale
                at += 1
    if not (0 <= hour <= 23 and 0 <= minute <= 59 and second <= 60):
        return NAN
    seconds += 3600 * hour + 60 * minute + second
    if at < size:
        zoned[0] = True
        if size - at == 6 and text[at] in b"+-" and text[at + 3] == c':':
            hours, minutes = _digits(text + at + 1, 2), _digits(text + at + 4, 2)
            if not (0 <= hours <= 23 and 0 <= minutes <= 59):
                return NAN
            seconds += (3600 * hours + 60 * minutes) * (1 if text[at] == c'-' else -1)
        elif size - at != 1 or text[at] not in b"Zz":
            return NAN
    return seconds + fraction / scale


def iso_seconds(str text):
    """(seconds since 1970, whether the text gave its zone); NaN unless it is plain RFC 3339."""
    cdef bint zoned
    cdef double seconds = parse_iso(text, &zoned)
    return seconds, zoned


cpdef double epoch_seconds(double stamp, double per_second) noexcept:
    """A numeric time in seconds; NaN if absurd. With `per_second` 0 its size tells its unit."""
    cdef double size = fabs(stamp)
    if not size < LARGEST_STAMP:
        return NAN
    if per_second == 0:
        per_second = 1 if size < 1e11 else 1e3 if size < 1e14 else 1e6 if size < 1e17 else 1e9
    return stamp / per_second
