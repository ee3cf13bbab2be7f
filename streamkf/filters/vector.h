/* The loops that take the time, four numbers at once. Rows are padded with zeros to fours.
 *
 * On x86 each kernel is compiled twice, and the AVX2 copy runs where the processor has it and
 * STREAMKF_BASELINE is not set. */
#ifndef STREAMKF_VECTOR_H
#define STREAMKF_VECTOR_H

#include <stdlib.h>

typedef double lanes __attribute__((vector_size(32), aligned(8), may_alias));
#define AT(pointer) (*(lanes *)(pointer))
#define TOTAL(v) (((v)[0] + (v)[1]) + ((v)[2] + (v)[3]))
typedef long long mask __attribute__((vector_size(32)));
#define PICK(chosen, a, b) ((lanes)(((mask)(chosen) & (mask)(a)) | (~(mask)(chosen) & (mask)(b))))
#define BODY static inline __attribute__((always_inline))

#if defined(__x86_64__)
static int has_avx2;
__attribute__((constructor)) static void detect_avx2(void) {
    __builtin_cpu_init();
    has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
               !getenv("STREAMKF_BASELINE");
}
#define AVX2 __attribute__((target("avx2,fma"), unused))
#else
#define has_avx2 0
#define AVX2 __attribute__((unused))
#endif

#define KERNEL(type, name, parameters, arguments)                                             \
    AVX2 static type name##_avx2 parameters { return name##_body arguments; }                 \
    __attribute__((noinline, unused)) static type name##_baseline parameters {                \
        return name##_body arguments;                                                         \
    }                                                                                         \
    static inline type name parameters {                                                      \
        return has_avx2 ? name##_avx2 arguments : name##_baseline arguments;                  \
    }

/* A matrix in bands of four rows, each with only its columns that are not all zero. */
typedef struct {
    int bands;
    int *ends;
    int *columns;
    double *entries;
} Banded;

/* out = matrix x */
BODY void apply_body(const Banded *matrix, const double *x, double *out) {
    const int *columns = matrix->columns;
    const double *entries = matrix->entries;
    for (int band = 0, at = 0; band < matrix->bands; band++) {
        lanes even = {0}, odd = {0};
        int end = matrix->ends[band];
        for (; at + 1 < end; at += 2) {
            even += AT(entries + 4 * at) * x[columns[at]];
            odd += AT(entries + 4 * at + 4) * x[columns[at + 1]];
        }
        if (at < end) {
            even += AT(entries + 4 * at) * x[columns[at]];
            at++;
        }
        AT(out + 4 * band) = even + odd;
    }
}
KERNEL(void, apply, (const Banded *matrix, const double *x, double *out), (matrix, x, out))

/* A matrix, with the columns in which each row is not zero. */
typedef struct {
    int rows, stride;
    int *ends;
    int *columns;
    const double *entries;
} Sparse;

/* So many fours of a product's columns, summed in registers. */
BODY void combine(const int fours, const Sparse *matrix, const double *rows, int width, double *out,
                  int stride) {
    const double *entries = matrix->entries;
    for (int i = 0, at = 0; i < matrix->rows; i++, entries += matrix->stride, out += stride) {
        lanes sums[4] = {{0}};
        for (int end = matrix->ends[i]; at < end; at++) {
            int column = matrix->columns[at];
            for (int j = 0; j < fours; j++)
                sums[j] += AT(rows + column * width + 4 * j) * entries[column];
        }
        for (int j = 0; j < fours; j++) AT(out + 4 * j) = sums[j];
    }
}

/* out = matrix rows, where `rows` has `width` columns and no slack between rows. */
BODY void multiply_body(const Sparse *given, const double *rows, int width, double *out,
                        int stride) {
    const Sparse matrix = *given; /* which a store to `out` cannot change */
    for (int j = 0; j < width; j += 16) {
        switch (width - j) {
            case 4: combine(1, &matrix, rows + j, width, out + j, stride); break;
            case 8: combine(2, &matrix, rows + j, width, out + j, stride); break;
            case 12: combine(3, &matrix, rows + j, width, out + j, stride); break;
            default: combine(4, &matrix, rows + j, width, out + j, stride);
        }
    }
}
KERNEL(void, multiply,
       (const Sparse *matrix, const double *rows, int width, double *out, int stride),
       (matrix, rows, width, out, stride))

BODY double weighted_dot_body(const double *a, const double *weights, const double *b, int width) {
    lanes sum = {0};
    for (int i = 0; i < width; i += 4) sum += AT(a + i) * (AT(weights + i) * AT(b + i));
    return TOTAL(sum);
}
KERNEL(double, weighted_dot, (const double *a, const double *weights, const double *b, int width),
       (a, weights, b, width))

/* From the last channel to the first, take each error's share out of the joint vector, and out of
 * the errors before it, whose gains stand from `first` on. Returns the NIS. */
BODY double correct_body(double *joint, double *errors, const double *gains,
                         const double *precisions, int span, int first, int channels) {
    double nis = 0;
    for (int channel = channels - 1; channel >= 0; channel--) {
        const double *gain = gains + channel * span;
        double error = errors[channel];
        for (int i = 0; i < channel; i++) errors[i] -= gain[first + i] * error;
        for (int i = 0; i < first; i += 4) AT(joint + i) -= AT(gain + i) * error;
        nis += error * precisions[channel] * error;
    }
    return nis;
}
KERNEL(double, correct,
       (double *joint, double *errors, const double *gains, const double *precisions, int span,
        int first, int channels),
       (joint, errors, gains, precisions, span, first, channels))

#endif
