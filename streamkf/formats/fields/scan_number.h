/* Decimal text to double, exactly, for the common cases. */
#include <float.h>
#include <stdint.h>

typedef struct {
    const char *end; /* NULL if the text does not start with a JSON number */
    int whole;       /* it has neither point nor exponent */
    int exact;       /* `value` is the nearest double; otherwise ask a full parser */
    double value;
} Scanned;

static const long double POWERS_OF_TEN[] = {
    1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,  1e7L,  1e8L,  1e9L,  1e10L, 1e11L, 1e12L, 1e13L,
    1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L, 1e20L, 1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};

static inline int is_digit(char c) { return (unsigned char)(c - '0') <= 9; }

/* The text must end with a NUL. */
static inline Scanned scan_number(const char *at) {
    Scanned found = {0, 1, 0, 0.0};
    uint64_t digits = 0;
    int count = 0, places = 0, negative = *at == '-';
    at += negative;
    if (!is_digit(*at) || (*at == '0' && is_digit(at[1]))) return found;
    for (; is_digit(*at); at++) {
        digits = 10 * digits + (uint64_t)(*at - '0');
        count += count > 0 || digits > 0;
    }
    if (*at == '.') {
        if (!is_digit(*++at)) return found;
        for (found.whole = 0; is_digit(*at); at++, places++) {
            digits = 10 * digits + (uint64_t)(*at - '0');
            count += count > 0 || digits > 0;
        }
    }
    if (*at == 'e' || *at == 'E') {
        at += 1 + (at[1] == '-' || at[1] == '+');
        if (!is_digit(*at)) return found;
        while (is_digit(*at)) at++;
        found.whole = 0;
        count = 99;
    }
    found.end = at;
    if (count <= 15 && places <= 22 && FLT_EVAL_METHOD == 0) {
        /* Both are exact, so the division rounds once. */
        found.value = (double)digits / (double)POWERS_OF_TEN[places];
        found.exact = 1;
    } else if (count <= 19 && places <= 27 && (LDBL_MANT_DIG == 64 || LDBL_MANT_DIG == 113)) {
        /* Rounding twice goes wrong only if the first lands halfway between two doubles. */
        long double wide = (long double)digits / POWERS_OF_TEN[places];
        long double mirrored = 2 * wide - (found.value = (double)wide);
        found.exact = wide == found.value || mirrored != (double)mirrored;
    }
    if (negative) found.value = -found.value;
    return found;
}
