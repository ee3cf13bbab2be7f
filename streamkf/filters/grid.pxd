# From a reading's time to the gap since the one before. Every filter, the stream's clock and
# fitting go by this one rule.

from libc.math cimport fabs, floor, isnan


cdef struct Grid:
    double time  # of the last reading; NaN before the first that had one
    double slot  # where that reading's slot lies, with the jitter averaged out
    double count  # of the readings in that average


cdef inline double nearest(double value) noexcept nogil:
    return floor(value + 0.5)


cdef inline double place(
    Grid* grid, double period, bint continuous, double time, bint may_share
) noexcept nogil:
    """Move on to `time`, which is not before the last. Returns steps, or seconds if continuous.

    A period of zero is none. A reading in the last one's slot takes the next, unless `may_share`
    allows a gap of zero.
    """
    cdef double usual = period if continuous and period else 1
    cdef double elapsed = time - grid.time, gap, spacing, offset
    if isnan(time):
        grid.time += period
        grid.slot += period
        return usual
    if isnan(elapsed):
        grid.time, grid.slot, grid.count = time, time, 1
        return usual
    if continuous or period == 0:
        grid.time = time
        if not continuous:
            return 1
        # Large times lose digits: 0.1 s after an epoch should be the same gap every time.
        gap = nearest(elapsed * 1e6) / 1e6
        return gap if fabs(gap - elapsed) <= 4.5e-16 * fabs(time) else elapsed

    spacing, offset = elapsed / period, (time - grid.slot) / period
    gap = nearest(spacing)
    if fabs(spacing - gap) > 0.1:
        # Until a few readings have fixed the grid, give the next slot the benefit of the doubt.
        gap = 1 if fabs(offset - 1) < 0.5 + 0.35 / grid.count else nearest(offset)
    if gap < 1 and may_share:
        return 0
    gap = max(gap, 1.0)
    grid.count = 1 if fabs(offset - gap) > 0.85 else min(grid.count + 1, 50.0)
    grid.slot += (gap + (offset - gap) / grid.count) * period
    grid.time = time
    return gap


cdef inline double gap_to(Grid* grid, double period, bint continuous, double time) noexcept nogil:
    """For a caller whose every reading is taken: only one at the very same time shares a slot."""
    return place(grid, period, continuous, time, time == grid.time)
