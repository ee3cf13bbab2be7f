/* A logarithm that the compiler can vectorise, as it cannot the C library's. */
#include <math.h>
#include <stdint.h>
#include <string.h>

/* x = 2^e m, with m between 1/sqrt(2) and sqrt(2); log m = 2 atanh s, where s = (m - 1) / (m + 1).
 * The series is good to the last digit or two. Below 1e-308 it gives about the logarithm of that. */
static inline double vector_log(double x) {
    const uint64_t one = 0x3FF0000000000000, root_half = 0x3FE6A09E667F3BCD;
    const uint64_t two_to_52 = 0x4330000000000000;
    uint64_t bits;
    memcpy(&bits, &x, 8);
    uint64_t biased = (bits + one - root_half) >> 52, as_double = biased | two_to_52;
    double e, m, series = 0;
    bits += one - (biased << 52);
    memcpy(&m, &bits, 8);
    memcpy(&e, &as_double, 8);
    double s = (m - 1) / (m + 1);
    for (int power = 19; power > 0; power -= 2) series = series * (s * s) + 2.0 / power;
    return x < INFINITY ? (e - (0x1p52 + 1023)) * M_LN2 + s * series : x;
}
