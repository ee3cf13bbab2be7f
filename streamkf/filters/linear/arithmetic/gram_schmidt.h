/* Modified weighted Gram-Schmidt on rows, from the last to the first. */
#ifndef STREAMKF_GRAM_SCHMIDT_H
#define STREAMKF_GRAM_SCHMIDT_H

#include "streamkf/filters/vector.h"

/* A variance below this is zero: dividing by it could overflow. */
#define NEGLIGIBLE 1e-290

/* The four totals, as one vector. Each rounds as TOTAL does. */
#define TOTALS(a, b, c, d)                                                                 \
    ({                                                                                     \
        lanes ab = (lanes){a[0], b[0], a[2], b[2]} + (lanes){a[1], b[1], a[3], b[3]};      \
        lanes cd = (lanes){c[0], d[0], c[2], d[2]} + (lanes){c[1], d[1], c[3], d[3]};      \
        (lanes){ab[0], ab[1], cd[0], cd[1]} + (lanes){ab[2], ab[3], cd[2], cd[3]};         \
    })

/* Take the pivot out of the first `count` rows, and return its weighted square. Each row's share
 * of it goes to `shares`, `spacing` apart. A row equal to the pivot becomes exactly zero, since
 * both sums round alike. The last row is done first, as the next step waits for it. */
BODY double eliminate_at(const int width, double *restrict rows, int count,
                         const double *restrict pivot, const double *restrict weights, double floor,
                         double *restrict shares, int spacing) {
    double square = weighted_dot_body(pivot, weights, pivot, width);
    if (square <= floor || square < NEGLIGIBLE) {
        for (int i = 0; i < count; i++) shares[i * spacing] = 0;
        return 0;
    }
    int i = count;
    while (i % 4) {
        double *row = rows + --i * width;
        double share = weighted_dot_body(row, weights, pivot, width) / square;
        for (int j = 0; j < width; j += 4) AT(row + j) -= AT(pivot + j) * share;
        shares[i * spacing] = share;
    }
    for (i -= 4; i >= 0; i -= 4) {
        double *r0 = rows + i * width, *r1 = r0 + width, *r2 = r1 + width, *r3 = r2 + width;
        lanes a = {0}, b = {0}, c = {0}, d = {0};
        for (int j = 0; j < width; j += 4) {
            lanes weighted = AT(weights + j) * AT(pivot + j);
            a += AT(r0 + j) * weighted, b += AT(r1 + j) * weighted;
            c += AT(r2 + j) * weighted, d += AT(r3 + j) * weighted;
        }
        lanes share = TOTALS(a, b, c, d) / square;
        for (int j = 0; j < width; j += 4) {
            lanes part = AT(pivot + j);
            AT(r3 + j) -= part * share[3], AT(r2 + j) -= part * share[2];
            AT(r1 + j) -= part * share[1], AT(r0 + j) -= part * share[0];
        }
        for (int lane = 0; lane < 4; lane++) shares[(i + lane) * spacing] = share[lane];
    }
    return square;
}

/* At a width that the compiler knows, the pivot stays in registers. */
#define AT_KNOWN_WIDTH(function, ...)                                                      \
    switch (width) {                                                                       \
        case 4: return function(4, __VA_ARGS__);                                           \
        case 8: return function(8, __VA_ARGS__);                                           \
        case 12: return function(12, __VA_ARGS__);                                         \
        case 16: return function(16, __VA_ARGS__);                                         \
        case 20: return function(20, __VA_ARGS__);                                         \
        default: return function(width, __VA_ARGS__);                                      \
    }

BODY double eliminate_body(double *rows, int count, const double *pivot, const double *weights,
                           int width, double floor, double *shares, int spacing) {
    AT_KNOWN_WIDTH(eliminate_at, rows, count, pivot, weights, floor, shares, spacing)
}
KERNEL(double, eliminate,
       (double *rows, int count, const double *pivot, const double *weights, int width,
        double floor, double *shares, int spacing),
       (rows, count, pivot, weights, width, floor, shares, spacing))

/* The products of two rows with each of four weighted pivots. */
BODY void products(const double *pair, const double *weighted, int width, lanes *out) {
    lanes a[4] = {{0}}, b[4] = {{0}};
    for (int j = 0; j < width; j += 4) {
        for (int p = 0; p < 4; p++) {
            lanes pivot = AT(weighted + 4 * j + 4 * p);
            a[p] += AT(pair + j) * pivot, b[p] += AT(pair + width + j) * pivot;
        }
    }
    out[0] = TOTALS(a[0], a[1], a[2], a[3]), out[1] = TOTALS(b[0], b[1], b[2], b[3]);
}

/* Take four pivots, which have been taken out of each other, out of an even `count` of rows before
 * them. Each row is read twice and not eight times, which is what takes the time.
 *
 * Rounding leaves the pivots not quite orthogonal. Each share is corrected for that, so the result
 * is as stable as four steps of `eliminate`. */
BODY void eliminate_four(double *rows, int count, const double *weights, int width,
                         const double *squares, double *shares, int spacing, double *weighted) {
    const double *pivots = rows + count * width;
    lanes overlaps[4], divisor = {0};
    for (int p = 0; p < 4; p++) {
        divisor[p] = squares[p] ? squares[p] : 1;
        for (int j = 0; j < width; j += 4) {
            lanes part = AT(weights + j) * AT(pivots + p * width + j);
            AT(weighted + 4 * j + 4 * p) = squares[p] ? part : (lanes){0};
        }
    }
    products(pivots, weighted, width, overlaps);
    products(pivots + 2 * width, weighted, width, overlaps + 2);
    for (int p = 1; p < 4; p++)
        overlaps[p] = PICK(((lanes){0, 1, 2, 3} < (double)p), overlaps[p] / divisor, (lanes){0});
    for (int i = 0; i < count; i += 2) {
        lanes pair[2];
        products(rows + i * width, weighted, width, pair);
        for (int row = 0; row < 2; row++) {
            lanes share = pair[row] / divisor;
            for (int p = 3; p > 0; p--) share -= overlaps[p] * share[p];
            AT(shares + (i + row) * spacing) = share;
        }
    }
    for (int i = count - 2; i >= 0; i -= 2) {
        double *first = rows + i * width, *second = first + width;
        lanes a = AT(shares + i * spacing), b = AT(shares + (i + 1) * spacing);
        for (int j = 0; j < width; j += 4) {
            lanes x = AT(first + j), y = AT(second + j);
            for (int p = 3; p >= 0; p--) {
                lanes part = AT(pivots + p * width + j);
                x -= part * a[p], y -= part * b[p];
            }
            AT(first + j) = x, AT(second + j) = y;
        }
    }
}

enum { FEW_ROWS = 12 }; /* too few for four pivots at once to pay */

/* rows W rows' = U D U', for `count` rows. Each pivot is also taken out of the `lead` rows before
 * the first, a multiple of four. `scratch` has room for four rows. Returns the sum of D. */
BODY double triangularise_at(const int width, double *rows, int lead, int count,
                             const double *weights, double *u, int side, double *d,
                             double *scratch) {
    double total = 0;
    for (int j = count - 1; j >= 0; j--) {
        int block = j & ~3, blocked = block >= FEW_ROWS && block + 4 <= count;
        int top = blocked ? block : -lead;
        total += d[j] = eliminate_at(width, rows + top * width, j - top, rows + j * width, weights,
                                     0, u + top * side + j, side);
        u[j * side + j] = 1;
        if (blocked && j == block)
            eliminate_four(rows - lead * width, lead + j, weights, width, d + j,
                           u - lead * side + j, side, scratch);
    }
    return total;
}
BODY double triangularise_body(double *rows, int lead, int count, const double *weights, int width,
                               double *u, int side, double *d, double *scratch) {
    AT_KNOWN_WIDTH(triangularise_at, rows, lead, count, weights, u, side, d, scratch)
}
KERNEL(double, triangularise,
       (double *rows, int lead, int count, const double *weights, int width, double *u, int side,
        double *d, double *scratch),
       (rows, lead, count, weights, width, u, side, d, scratch))

#endif
