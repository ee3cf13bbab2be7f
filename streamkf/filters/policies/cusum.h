/* Page's cumulative sums of log-likelihood ratios, on each channel's standardised innovations.
 *
 * Under the right model a sum passes h less often than once in e^h readings. The alternatives are:
 * twice the variance (also pooled over the channels), a quarter of it, and successive innovations
 * that agree in sign, or differ, 65% of the time.
 *
 * A channel has those four sums and then its last error. The pooled sum comes after them all. */
#ifndef STREAMKF_CUSUM_H
#define STREAMKF_CUSUM_H

#include "streamkf/filters/vector.h"

enum { PER_CHANNEL = 5 };

static inline int cusum_count(int channels) { return PER_CHANNEL * channels + 1; }

/* Without branches, which random evidence would have mispredicted half the time. */
#define LARGER(a, b) PICK((a) > (b), a, b)
#define SMALLER(a, b) PICK((a) < (b), a, b)

/* Add one reading's evidence, and return the highest sum. */
BODY double add_evidence_body(double *cusums, const double *errors, const double *precisions,
                              int channels, double threshold) {
    const lanes by_square = {0.25, -1.5, 0, 0}, by_sign = {0, 0, 0.3095, -0.3095};
    const lanes drift = {-0.3466, 0.6931, -0.0472, -0.0472}, zero = {0};
    /* The cap lets an alarm clear soon after its cause, however long that lasted. */
    const lanes cap = zero + 1.5 * threshold;
    lanes peak = zero, pooled = {cusums[PER_CHANNEL * channels]};
    for (int channel = 0; channel < channels; channel++, cusums += PER_CHANNEL) {
        lanes sums = AT(cusums);
        if (precisions[channel] > 0) {
            double error = errors[channel], product = error * cusums[4];
            double square = error * error * precisions[channel];
            /* Clipped, so that a lone spike raises no alarm. */
            lanes evidence = by_square * (square < 12 ? square : 12) + drift;
            evidence += by_sign * (double)((product > 0) - (product < 0));
            pooled += evidence;
            sums += evidence;
            sums = LARGER(sums, zero);
            AT(cusums) = sums = SMALLER(sums, cap);
            cusums[4] = error;
        }
        peak = LARGER(peak, sums);
    }
    pooled = LARGER(pooled, zero);
    cusums[0] = SMALLER(pooled, cap)[0];
    lanes other = {peak[1], peak[0], peak[3], peak[2]}, own = zero + cusums[0];
    peak = LARGER(peak, other);
    other = (lanes){peak[2], peak[3], peak[0], peak[1]};
    peak = LARGER(peak, other);
    return LARGER(peak, own)[0];
}
KERNEL(double, add_evidence,
       (double *cusums, const double *errors, const double *precisions, int channels,
        double threshold),
       (cusums, errors, precisions, channels, threshold))

#endif
