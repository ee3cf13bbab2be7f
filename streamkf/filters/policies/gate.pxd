# The innovation gate: a reading whose NIS is beyond a chi-squared quantile is passed over.
#
# A gate that keeps refusing is wrong itself, for the level has really moved. So the fifth outlier
# in a row is taken as the new level, and so is any other before three readings have confirmed it.

from libc.math cimport INFINITY

cdef enum:
    MOST_OUTLIERS = 4
    CONFIRMATIONS = 3
    # In place of that count: a run of outliers has ended, perhaps only because the gate grew wide.
    AFTER_A_RUN = CONFIRMATIONS + 1


cdef struct InnovationGate:
    const double* thresholds  # by the degrees of freedom; NULL lets all pass
    int outliers_in_a_row
    int confirmations_due


cdef inline double threshold(InnovationGate* gate, int freedom) noexcept nogil:
    return gate.thresholds[freedom] if gate.thresholds != NULL else INFINITY


cdef inline bint is_new_level(InnovationGate* gate) noexcept nogil:
    """Of a reading beyond the threshold."""
    return gate.confirmations_due or gate.outliers_in_a_row >= MOST_OUTLIERS


cdef inline bint is_following_a_level(InnovationGate* gate) noexcept nogil:
    return 0 < gate.confirmations_due <= CONFIRMATIONS


cdef inline void count_outlier(InnovationGate* gate) noexcept nogil:
    gate.outliers_in_a_row += 1


cdef inline void count_new_level(InnovationGate* gate) noexcept nogil:
    gate.outliers_in_a_row, gate.confirmations_due = 0, CONFIRMATIONS


cdef inline void count_passed(InnovationGate* gate) noexcept nogil:
    cdef int due = gate.confirmations_due - 1 if is_following_a_level(gate) else 0
    gate.confirmations_due = AFTER_A_RUN if gate.outliers_in_a_row > 1 else due
    gate.outliers_in_a_row = 0
