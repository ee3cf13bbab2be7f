"""Which readings of a key are taken, and how far apart they are.

A late reading is dropped. But a clock that was reset looks late for ever, and one wild time in the
future makes all good ones look late. So a jump forward is undone if the old sequence goes on before
three readings have confirmed it; and a run of late readings in order is followed, unless they are
known repeats or fill an outage.

A reading with the time of the last is a duplicate, unless it brings a channel that the last lacked,
or the estimator can space out such readings itself and it repeats none of the latest.
"""

cimport numpy as cnp
from libc.math cimport NAN, isnan
from libc.string cimport memcpy

from streamkf.filters.grid cimport place
from streamkf.filters.buffers cimport column, numbers
from streamkf.stream.key_state cimport (
    OUTAGES, RECENT, SAMPLE_EVERY, SAMPLED, ClockState, KeyState, Outage,
)

cnp.import_array()

cdef enum:
    JUMP = 10  # usual spacings
    CONFIRMATIONS = 3
    EMPTY_STREAK = 10
    # Late readings in order that mean a reset: few if they are too early to be repeats.
    EARLY_RESET = 3
    RESET = SAMPLE_EVERY + 1

cdef double UNKNOWN_SPACING = 86_400
cdef double SHORTEST_OUTAGE = 2.5  # usual spacings
cdef double LONGEST_OUTAGE = 90 * 86_400  # a longer one is more likely a clock that was wrong
cdef double BURST = 0.005  # seconds: readings that arrive this close were held up together


cpdef enum Verdict:
    TAKEN
    LATE
    DUPLICATE
    CROWDED  # in the same slot as the reading before
    BACKFILL  # late, and in an outage


cpdef enum Notice:  # what a reading shows of its clock
    NOTHING = 0
    JUMPED = 1
    UNDONE = 2
    FOLLOWED = 4
    EMPTIED = 8
    RESUMED = 16


cdef struct Rules:
    double period
    bint continuous
    bint spaces_times
    double stale_after


cdef inline unsigned long long mixed(unsigned long long total, double value) noexcept:
    cdef unsigned long long bits = 0
    if not isnan(value):
        memcpy(&bits, &value, 8)
    total = (total ^ bits) * 0x9E3779B97F4A7C15ULL
    return total ^ (total >> 29)


cdef inline bint is_known(ClockState* c, unsigned short fingerprint, int among) noexcept:
    cdef int i
    for i in range(among):
        if c.fingerprints[i] == fingerprint:
            return True
    return False


cdef inline double jump_size(ClockState* c, Rules* rules) noexcept:
    return JUMP * (rules.period or c.spacing or UNKNOWN_SPACING)


cdef void note_outage(ClockState* c, double start, double end) noexcept:
    """In place of the one that is shortest for its age."""
    cdef int i, least = 0
    cdef double worth, lowest = 2
    for i in range(OUTAGES):
        worth = c.outages[i].end - c.outages[i].start
        worth = worth / (end - c.outages[i].start) if worth else 0
        if worth < lowest:
            least, lowest = i, worth
    c.outages[least] = Outage(start, end)


cdef void forget_outages(ClockState* c, double after) noexcept:
    cdef int i, kept = 0
    cdef Outage outage
    for i in range(OUTAGES):
        outage, c.outages[i] = c.outages[i], Outage(0, 0)
        if outage.start < outage.end <= after:
            c.outages[kept], kept = outage, kept + 1


cdef bint is_backfill(ClockState* c, double time, double heard) noexcept:
    """A backlog comes faster than it was measured. A clock that was put back keeps its pace."""
    cdef int i
    for i in range(OUTAGES):
        if c.outages[i].start < time < c.outages[i].end:
            if not c.fill_streak or time < c.fill_time:
                c.fill_streak, c.fill_time, c.fill_heard = 0, time, heard
            c.fill_streak = min(c.fill_streak + 1, <int> RESET)
            return c.fill_streak < RESET or heard - c.fill_heard <= (time - c.fill_time) / 2
    return False


cdef Verdict judge_late(
    KeyState state, Rules* rules, double time, unsigned long long digest, int* notice
) noexcept:
    cdef ClockState* c = &state.clock
    cdef double since_jump = time - c.before_jump.time
    if c.unconfirmed and 0 < since_jump < (c.grid.time - c.before_jump.time) / 4:
        c.grid, c.unconfirmed = c.before_jump, 0
        forget_outages(c, c.grid.time)
        notice[0] = Notice.UNDONE
        return Verdict.TAKEN
    if is_known(c, digest >> 48 | 1, RECENT + SAMPLED):
        c.late_streak = 0
        return Verdict.DUPLICATE
    if is_backfill(c, time, state.heard):
        c.late_streak = 0
        return Verdict.BACKFILL
    if c.late_streak and time == c.late_time:
        return Verdict.LATE
    if not c.late_streak or time < c.late_time:
        c.late_streak, c.late_opening = 0, 0
    c.late_streak, c.late_time = c.late_streak + 1, time
    c.late_opening = (c.late_opening + digest) * 31
    c.replaying |= c.late_streak == SAMPLE_EVERY and c.late_opening == c.opening
    cdef bint early = time < c.first_time - jump_size(c, rules)
    if c.replaying and not early:
        return Verdict.DUPLICATE
    if c.late_streak < ((1 if c.taken == 1 else EARLY_RESET) if early else RESET):
        return Verdict.LATE
    c.grid.time, c.unconfirmed = NAN, 0
    c.first_time = time
    forget_outages(c, time)
    notice[0] = Notice.FOLLOWED
    return Verdict.TAKEN


cdef Verdict judge(
    KeyState state, Rules* rules, double time, bint arrived, unsigned long long digest,
    unsigned long long present, double* gap, int* notice,
) noexcept:
    cdef ClockState* c = &state.clock
    cdef Verdict verdict
    cdef unsigned short fingerprint = digest >> 48 | 1
    cdef bint adds_a_channel = (present & ~c.channels_read) != 0
    if arrived:
        time = c.grid.time if time < c.grid.time else time
    elif time < c.grid.time:
        verdict = judge_late(state, rules, time, digest, notice)
        if verdict != Verdict.TAKEN:
            return verdict
    elif time == c.grid.time and not adds_a_channel:
        # Where each record is a step, a coarse clock may well give several the same time.
        repeats = c.fingerprints[(c.taken - 1) % RECENT] == fingerprint
        if rules.spaces_times:
            if is_known(c, fingerprint, RECENT):
                return Verdict.DUPLICATE
        elif rules.period or rules.continuous or repeats:
            return Verdict.DUPLICATE

    if not c.grid.count:  # this reading starts the grid
        c.grid.time = NAN
    cdef double elapsed = time - c.grid.time
    cdef double spacing = rules.period or c.spacing
    if not arrived and 0 < SHORTEST_OUTAGE * spacing < elapsed <= LONGEST_OUTAGE:
        note_outage(c, c.grid.time, time)
    # A silence as long as the jump shows that the time has really passed.
    if not arrived and elapsed > max(jump_size(c, rules), 2 * state.pause) and not notice[0]:
        if not c.unconfirmed:
            c.before_jump = c.grid
            notice[0] = Notice.JUMPED
        c.unconfirmed = c.unconfirmed or CONFIRMATIONS + 1
    gap[0] = place(&c.grid, rules.period, rules.continuous, time, not arrived)
    if gap[0] == 0 and not (rules.continuous or adds_a_channel):
        return Verdict.CROWDED
    if arrived and rules.continuous and elapsed < BURST:
        gap[0] = rules.period or c.spacing or 1
    elif elapsed > 0:
        c.spacing += (min(elapsed, jump_size(c, rules)) - c.spacing) * (0.25 if c.spacing else 1)
    c.channels_read = present | (0 if gap[0] else c.channels_read)
    if isnan(c.first_time):
        c.first_time = time
    if c.taken < SAMPLE_EVERY:
        c.opening = (c.opening + digest) * 31
    c.fingerprints[c.taken % RECENT] = fingerprint
    if c.taken % SAMPLE_EVERY == 0:
        c.fingerprints[RECENT + c.taken // SAMPLE_EVERY % SAMPLED] = fingerprint
    c.taken += 1
    c.unconfirmed, c.late_streak, c.replaying = max(c.unconfirmed - 1, 0), 0, False
    c.fill_streak = 0
    return Verdict.TAKEN


cdef inline int liveness(KeyState state, Rules* rules, bint empty) noexcept:
    """Readings with no value in them are no sign of life."""
    cdef ClockState* c = &state.clock
    cdef bint overdue
    if not empty or isnan(c.last_value_time):
        c.last_value_time = c.grid.time
    c.empty_streak = min(c.empty_streak + 1, EMPTY_STREAK) if empty else 0
    overdue = c.empty_streak == EMPTY_STREAK
    if rules.stale_after and not isnan(c.grid.time):
        overdue = c.grid.time - c.last_value_time > rules.stale_after
    if state.stale == empty or (empty and not overdue):
        return Notice.NOTHING
    state.stale = empty
    return Notice.EMPTIED if empty else Notice.RESUMED


cdef class Timing:
    """The clock's verdict on each row of a block."""

    cdef readonly cnp.ndarray gaps, seq, verdicts
    cdef readonly list notices  # (row, Notice flags), in order
    cdef readonly Py_ssize_t dropped

    def __cinit__(self, list states not None, block, step, stale_after):
        cdef cnp.npy_intp rows = len(states)
        cdef Py_ssize_t row
        cdef int j, notice, k = len(block.channels)
        cdef Rules rules = Rules(
            step.period or 0.0, step.continuous, step.spaces_times, stale_after or 0.0
        )
        cdef const double* times = column(block.times, rows)
        cdef const double* values = column(block.values, rows * k)
        cdef bytes arrived = None if block.arrived is None else block.arrived.tobytes()
        if arrived is not None and len(arrived) != rows:
            raise ValueError("the arrays differ in length")
        self.gaps = cnp.PyArray_SimpleNew(1, &rows, cnp.NPY_DOUBLE)
        self.seq = cnp.PyArray_SimpleNew(1, &rows, cnp.NPY_INT64)
        self.verdicts = cnp.PyArray_SimpleNew(1, &rows, cnp.NPY_UINT8)
        self.notices = []
        cdef double* gaps = numbers(self.gaps)
        cdef long long* seq = <long long*> numbers(self.seq)
        cdef unsigned char* verdicts = <unsigned char*> numbers(self.verdicts)
        cdef unsigned long long digest, present
        cdef KeyState state
        for row in range(rows):
            state, notice, present = states[row], Notice.NOTHING, 0
            digest = mixed(1, times[row])
            for j in range(k):
                digest = mixed(digest, values[row * k + j])
                present |= <unsigned long long> (not isnan(values[row * k + j])) << j % 64
            verdicts[row] = judge(
                state, &rules, times[row], arrived is not None and arrived[row], digest,
                present, gaps + row, &notice,
            )
            seq[row] = state.seq
            if verdicts[row] == Verdict.TAKEN:
                state.seq += 1
                notice |= liveness(state, &rules, not present)
            else:
                self.dropped += 1
            if notice:
                self.notices.append((row, notice))
