"""The common case of reading, compiled: runs of records that share one shape."""

from cpython.conversion cimport PyOS_string_to_double
from cpython.datetime cimport PyDateTime_Check, import_datetime
from cpython.dict cimport PyDict_Next
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.object cimport PyObject
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport NAN, fabs, isfinite
from libc.string cimport memcmp, strncmp

from streamkf.formats.fields.row_buffer cimport RowBuffer
from streamkf.formats.fields.scan_number cimport Scanned, scan_number
from streamkf.formats.times.iso cimport (
    LARGEST_STAMP, PyUnicode_AsUTF8AndSize, PyUnicode_IS_ASCII, epoch_seconds, parse_iso,
)

cdef enum Use:
    UNUSED, NUMBER, LABEL

cdef object ABSENT = NAN

import_datetime()


cdef object _boxed(const char* text, Scanned number, bint keep_whole):
    if number.whole and keep_whole:
        if number.exact and fabs(number.value) < 1e15:
            return <long long>number.value
        return int(text[: number.end - text]) if number.end - text <= 19 else None
    if number.exact:
        return number.value
    cdef char* end
    return PyOS_string_to_double(text, &end, NULL)


cdef object _plain_number(str value, bint keep_whole):
    """The number in a text that JSON would take for one, spaces aside; else None."""
    cdef Py_ssize_t size
    if not PyUnicode_IS_ASCII(value):
        return None
    cdef const char* text = PyUnicode_AsUTF8AndSize(value, &size)
    cdef const char* stop = text + size
    while text[0] == c' ':
        text += 1
    while stop > text and (stop - 1)[0] == c' ':
        stop -= 1
    cdef Scanned number = scan_number(text)
    return _boxed(text, number, keep_whole) if number.end == stop else None


cdef bint _is_usual_position(double latitude, double longitude) noexcept:
    """Or absent. The general reader refuses any other, or brings its longitude round."""
    return not (fabs(latitude) > 90 or fabs(longitude) > 180)


cdef class FixedSchemaParser:
    """Adds records to a buffer for as long as nothing about them needs a decision.

    A shape is None for a single value, a list of shapes for an array, and a tuple of (name, shape)
    for an object. Cells are the single values in order; `columns`, `time` and `key` index them.
    A column is None if the records lack it. `accuracies` and `stated` list (a column of `Readings`,
    its cell, a scale): an accuracy is divided by its scale, and what a fix states is multiplied.
    """

    cdef object shape, channels, default_key, sentinels
    cdef dict known
    cdef list columns, accuracies, stated, pieces, held
    cdef bytes uses
    cdef Py_ssize_t width, time, key, filled
    cdef bint numeric_time, naive_is_utc, read_text, is_position
    cdef double per_second, least_sentinel
    cdef PyObject** cells

    def __cinit__(
        self, *, shape, size, channels, columns, is_position, accuracies, stated, sentinels, read_text,
        time, per_second, naive_is_utc, key, default_key, known,
    ):
        if not all(-1 <= index < size for index in (time, key)):
            raise IndexError("the time or key is outside the shape")
        numeric = [*columns, *(index for _, index, _ in (*accuracies, *stated))]
        if not all(0 <= index < size for index in numeric if index is not None):
            raise IndexError("a column is outside the shape")
        self.shape, self.channels, self.columns = shape, channels, numeric
        self.width = len(columns)
        self.is_position, self.accuracies, self.stated = is_position, accuracies, stated
        self.sentinels, self.read_text = frozenset(sentinels), read_text
        self.least_sentinel = min(map(abs, self.sentinels), default=0)
        self.time, self.naive_is_utc = time, naive_is_utc
        self.numeric_time, self.per_second = per_second is not None, per_second or 0
        self.key, self.default_key, self.known = key, default_key, known
        uses = bytearray(size)
        for index in {*numeric} - {None}:
            uses[index] = NUMBER
        for index in {time, key} - {-1}:
            uses[index] = LABEL
        self.uses, self.held = bytes(uses), [None] * size
        self.cells = <PyObject**>PyMem_Malloc((size + 1) * sizeof(PyObject*))
        if self.cells == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.cells)

    def learn(self, list pieces):
        """The text between the single values of a line of JSON that has this shape."""
        if len(pieces) == len(self.held) + 1:
            self.pieces = [piece.encode() for piece in pieces]

    @property
    def has_learned(self):
        return self.pieces is not None

    cdef bint _scan(self, str line) except -1:
        """Point `cells` at the values of a line of JSON, if it differs in nothing but them."""
        cdef Py_ssize_t size, i, count = len(self.held)
        cdef const char* at = PyUnicode_AsUTF8AndSize(line, &size)
        cdef const char* end = at + size
        cdef const char* start
        cdef const char* uses = self.uses
        cdef Scanned number
        cdef bytes piece
        for i in range(count + 1):
            piece = <bytes>self.pieces[i]
            size = len(piece)
            if end - at < size or memcmp(at, <const char*>piece, size):
                return False
            at += size
            if i == count:
                break
            cell = None
            if at[0] == c'"':
                start = at = at + 1
                while at[0] != c'"':
                    if at[0] == c'\\' or <unsigned char>at[0] < 32:
                        return False
                    at += 1
                if uses[i] != UNUSED:
                    cell = PyUnicode_DecodeUTF8(<char*>start, at - start, NULL)
                at += 1
            elif at[0] == c'n' and strncmp(at, "null", 4) == 0:
                at += 4
            elif at[0] == c'N' and strncmp(at, "NaN", 3) == 0:
                at, cell = at + 3, ABSENT
            else:
                number = scan_number(at)
                if number.end == NULL or number.end - at > 40:
                    return False
                if uses[i] != UNUSED:
                    cell = _boxed(at, number, uses[i] == LABEL or number.value == 0)
                    if cell is None:
                        return False
                at = number.end
            self.held[i] = cell
            self.cells[i] = <PyObject*>cell
        return at == end

    cdef bint _spread(self, object value, object shape) except -1:
        """Point `cells` at the single values, if the record has this shape."""
        cdef Py_ssize_t i, position = 0
        cdef PyObject* name
        cdef PyObject* member
        cdef tuple field
        if shape is None:
            if type(value) is dict or type(value) is list:
                return False
            self.cells[self.filled] = <PyObject*>value
            self.filled += 1
        elif type(shape) is list:
            if type(value) is not list or len(<list>value) != len(<list>shape):
                return False
            for i in range(len(<list>shape)):
                if not self._spread((<list>value)[i], (<list>shape)[i]):
                    return False
        else:
            if type(value) is not dict or len(<dict>value) != len(<tuple>shape):
                return False
            for field in <tuple>shape:
                PyDict_Next(value, &position, &name, &member)
                if <object>name is not field[0] and <object>name != field[0]:
                    return False
                if not self._spread(<object>member, field[1]):
                    return False
        return True

    cdef object _number(self, object cell):
        """The cell as a float, or None if the general reader must look at it."""
        cdef double number
        if cell is None:
            return ABSENT
        if type(cell) is str and self.read_text:
            cell = _plain_number(cell, False) if cell else ABSENT
            if cell is ABSENT:
                return cell
        elif type(cell) is int and -LARGEST_STAMP < cell < LARGEST_STAMP:
            cell = float(cell)
        if type(cell) is not float:
            return None
        number = cell
        if fabs(number) >= self.least_sentinel and cell in <frozenset>self.sentinels:
            return None
        return cell if isfinite(number) else ABSENT

    cdef _note(self, list numbers, Py_ssize_t first, RowBuffer buffer):
        """Move the numbers from `first` on, which are no channels, to their own columns."""
        cdef Py_ssize_t at = first
        cdef double value, scale
        for name, _, scale in self.accuracies:
            value, at = <double>numbers[at] / scale, at + 1
            if value > 0:
                buffer.note(name, value)
        for name, _, scale in self.stated:
            value, at = <double>numbers[at] * scale, at + 1
            if value == value:
                buffer.note(name, value)
        del numbers[first:]

    def run(
        self, list records, Py_ssize_t start, Py_ssize_t first_line, RowBuffer buffer not None,
        arrival, decode=None, topic=None,
    ):
        """Take records from `start` on. Returns the index of the first one that was not taken.

        With `decode`, they are lines of JSON, and it is called for those that cannot be scanned.
        """
        cdef list keys = buffer.keys, times = buffer.times, stamps = buffer.stamps
        cdef list numbers = buffer.numbers, arrived = buffer.arrived, lines = buffer.lines
        cdef Py_ssize_t row, before
        cdef bint zoned
        cdef double seconds = NAN if arrival is None else arrival
        default_key = topic or self.default_key
        stamped = self.time < 0 and arrival is not None
        for row in range(start, len(records)):
            record = records[row]
            if decode is None or self.pieces is None or not self._scan(record):
                try:
                    record = record if decode is None else decode(record)
                except ValueError:
                    return row
                self.filled = 0
                if not self._spread(record, self.shape):
                    return row
            key = default_key if self.key < 0 else <object>self.cells[self.key]
            if type(key) is int:
                key = str(key)
            if type(key) is not str:
                return row
            channels = self.known.get(key)
            if channels is not self.channels and channels != self.channels:
                return row
            stamp = None
            if self.time >= 0:
                cell = <object>self.cells[self.time]
                if PyDateTime_Check(cell):
                    seconds = cell.timestamp()
                elif self.numeric_time:
                    stamp = _plain_number(cell, True) if type(cell) is str else cell
                    if type(stamp) is not float and type(stamp) is not int:
                        return row
                    if type(stamp) is int and (<object>stamp).bit_length() > 63:
                        return row
                    seconds = epoch_seconds(stamp, self.per_second)
                elif type(cell) is str:
                    seconds = parse_iso(cell, &zoned)
                    if not (zoned or self.naive_is_utc):
                        return row
                else:
                    return row
                if seconds != seconds:
                    return row
            before = len(numbers)
            for column in self.columns:
                cell = None if column is None else <object>self.cells[<Py_ssize_t>column]
                number = self._number(cell)
                if number is None:
                    del numbers[before:]
                    return row
                numbers.append(number)
            if self.is_position and not _is_usual_position(numbers[before], numbers[before + 1]):
                del numbers[before:]
                return row
            if len(self.columns) > self.width:
                self._note(numbers, before + self.width, buffer)
            keys.append(key)
            times.append(seconds)
            stamps.append(stamp)
            arrived.append(stamped)
            lines.append(first_line + row)
        return len(records)
