"""The syntax of NMEA 0183: `$`, a talker and a kind, cells after commas, `*` and a checksum."""

cimport cython
from libc.math cimport NAN, isfinite

from streamkf.formats.fields.scan_number cimport Scanned, is_digit, scan_number

cdef enum:
    HEAD = 7  # the length of "$GPGGA,"


cpdef list find_frames(str line, kinds):
    """Each sentence of these kinds in a line, whatever stands around it."""
    cdef bytes codes = line.encode("latin-1", "replace")  # one byte a character, and a closing NUL
    cdef const char* text = codes
    cdef Py_ssize_t at = 0
    cdef Frame frame
    frames = []
    while at + HEAD <= len(codes):
        if text[at] == c'$' and _is_head(text + at) and (kind := line[at + 3 : at + 6]) in kinds:
            frame = Frame.__new__(Frame)
            frame.kind, frame.line, frame.codes, frame.start = kind, line, codes, at
            frame._split()
            frames.append(frame)
            at = frame.end
        else:
            at += 1
    return frames


@cython.final
cdef class Frame:
    """A sentence where it stands in its line. It may end early, and the cells it lacks are empty.

    Its cells run from `bounds[i]` to the comma before `bounds[i + 1]`, and the last one to `end`.
    """

    cdef void _split(self) noexcept:
        cdef const char* text = self.codes
        cdef Py_ssize_t at = self.start + HEAD, size = len(self.codes), count = 0
        self.bounds[0] = at
        while at < size and text[at] != c'*' and text[at] != c'$':
            at += 1
            if text[at - 1] == c',' and count < MOST_CELLS:
                count += 1
                self.bounds[count] = at
        self.has_checksum = text[at] == c'*' and _is_word(text[at + 1]) and _is_word(text[at + 2])
        while not self.has_checksum and self.line[at - 1].isspace():
            at -= 1
        if count < MOST_CELLS:
            count += 1
            self.bounds[count] = at + 1
        self.end, self.count = at, count

    cpdef str text(self):
        return self.line[self.start : self.end + 3 * self.has_checksum]

    cpdef bint is_whole_line(self) noexcept:
        return self.start == 0 and self.end + 3 * self.has_checksum == len(self.codes)

    cpdef bint checksum_agrees(self) except -1:
        """Raises ValueError if it is not hexadecimal."""
        cdef const char* text = self.codes
        cdef Py_ssize_t at
        cdef str line = self.line
        cdef unsigned int checksum = 0
        for at in range(self.start + 1, self.end):
            checksum ^= <unsigned int><Py_UCS4>line[at]
        return checksum == 16 * _hex(text[self.end + 1]) + _hex(text[self.end + 2])

    cpdef bint has(self, Py_ssize_t cell) noexcept:
        return 0 <= cell < self.count

    cpdef Py_ssize_t size(self, Py_ssize_t cell) noexcept:
        return self.bounds[cell + 1] - 1 - self.bounds[cell] if self.has(cell) else 0

    cpdef str cell(self, Py_ssize_t cell):
        return self.line[self.bounds[cell] : self.bounds[cell + 1] - 1] if self.has(cell) else ""

    cpdef Py_ssize_t whole_digits(self, Py_ssize_t cell) noexcept:
        """How many stand before the point; -1 unless it is all digits, with one point at most."""
        cdef const char* text = self.codes
        cdef Py_ssize_t at, size = self.size(cell), point = size
        for at in range(size):
            if not is_digit(text[self.bounds[cell] + at]):
                if text[self.bounds[cell] + at] != c'.' or point < size:
                    return -1
                point = at
        return point

    cpdef double digits(self, Py_ssize_t cell, Py_ssize_t skip, Py_ssize_t count) noexcept:
        """The number that so many of its whole digits spell."""
        cdef const char* text = self.codes
        cdef Py_ssize_t at
        cdef double value = 0
        for at in range(skip, min(skip + count, self.size(cell))):
            value = 10 * value + (text[self.bounds[cell] + at] - c'0')
        return value

    cpdef double number(self, Py_ssize_t cell, Py_ssize_t skip=0) except? -1:
        """Of what follows so many characters; NaN unless that is a finite number."""
        if self.size(cell) <= skip:
            return NAN
        cdef const char* text = self.codes
        cdef Py_ssize_t at = self.bounds[cell] + skip, end = self.bounds[cell + 1] - 1
        cdef Py_ssize_t first = at
        while text[first] == c'0' and is_digit(text[first + 1]):
            first += 1
        cdef Scanned found = scan_number(text + first)
        if found.exact and found.end == text + end:
            return found.value
        try:
            found.value = float(self.line[at:end])
        except ValueError:
            return NAN
        return found.value if isfinite(found.value) else NAN


cdef bint _is_head(const char* text) noexcept:
    """A talker that starts with P is a maker's own."""
    if not _is_capital(text[1]) or text[1] == c'P' or text[HEAD - 1] != c',':
        return False
    return _is_capital(text[2]) or is_digit(text[2])


cdef bint _is_capital(char code) noexcept:
    return c'A' <= code <= c'Z'


cdef bint _is_word(char code) noexcept:
    return is_digit(code) or _is_capital(code) or c'a' <= code <= c'z' or code == c'_'


cdef unsigned int _hex(char code) except 16:
    if is_digit(code):
        return code - c'0'
    if c'a' <= (code | 32) <= c'f':
        return (code | 32) - c'a' + 10
    raise ValueError("a checksum is not hexadecimal")
