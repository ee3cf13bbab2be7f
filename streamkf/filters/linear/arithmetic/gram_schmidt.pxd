cdef extern from "streamkf/filters/linear/arithmetic/gram_schmidt.h" nogil:
    double eliminate(
        double* rows, int count, const double* pivot, const double* weights, int width,
        double floor, double* shares, int spacing,
    )
    double triangularise(
        double* rows, int lead, int count, const double* weights, int width, double* u, int side,
        double* d, double* scratch,
    )
