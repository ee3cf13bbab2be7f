cdef extern from "streamkf/formats/fields/scan_number.h":
    ctypedef struct Scanned:
        const char* end
        bint whole, exact
        double value
    bint is_digit(char code) noexcept
    Scanned scan_number(const char* text) noexcept
