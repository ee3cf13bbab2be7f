"""All that the engine keeps for one key."""

cimport cython
from libc.math cimport NAN
from libc.string cimport memcpy


@cython.final
cdef class KeyState:
    def __cinit__(self, str key not None, tuple channels, double now=0):
        self.key, self.channels, self.heard = key, channels, now
        self.clock.grid.time = self.clock.first_time = self.clock.last_value_time = NAN

    @property
    def jump_is_unconfirmed(self):
        return self.clock.unconfirmed > 0

    @property
    def time(self):
        return self.clock.grid.time

    @property
    def spacing(self):
        return self.clock.spacing

    def reorder_channels(self, tuple channels):
        """Go on with other channels, of which those with the same name are the same."""
        bits = self.clock.channels_read
        read = {name for j, name in enumerate(self.channels) if bits >> j % 64 & 1}
        places = {j % 64 for j, name in enumerate(channels) if name in read}
        self.clock.channels_read = sum([1 << place for place in places])

    def forget_grid(self):
        """For a new filter, whose period may differ. Late readings and repeats are still known."""
        self.clock.grid.count, self.clock.unconfirmed = 0, 0

    def take_silence_from(self, KeyState other not None):
        self.heard, self.pause, self.stale = other.heard, other.pause, other.stale

    def dump_clock(self):
        cdef ClockState* c = &self.clock
        slots = [(c.outages[i].start, c.outages[i].end) for i in range(OUTAGES)]
        outages = [(start, end) for start, end in slots if start < end]
        return (
            (c.grid.time, c.grid.slot, c.grid.count),
            (c.before_jump.time, c.before_jump.slot, c.before_jump.count),
            (c.first_time, c.spacing, c.late_time, c.last_value_time),
            (c.opening, c.late_opening, c.taken, c.late_streak, c.unconfirmed, c.empty_streak),
            c.replaying,
            (<char*> c.fingerprints)[: sizeof(c.fingerprints)],
            c.channels_read,
            *([outages] if outages else []),
        )

    def load_clock(self, state):
        cdef ClockState* c = &self.clock
        cdef bytes fingerprints
        grid, before_jump, times, counts, c.replaying, fingerprints, *read = state
        c.channels_read = read[0] if read else 2**64 - 1  # the first release did not keep it
        for i, outage in enumerate(read[1][:OUTAGES] if len(read) > 1 else ()):
            c.outages[i].start, c.outages[i].end = outage
        if len(fingerprints) != sizeof(c.fingerprints) or min(counts) < 0:
            raise ValueError("the clock's state is impossible")
        c.grid.time, c.grid.slot, c.grid.count = grid
        c.before_jump.time, c.before_jump.slot, c.before_jump.count = before_jump
        c.first_time, c.spacing, c.late_time, c.last_value_time = times
        c.opening, c.late_opening, c.taken, c.late_streak, c.unconfirmed, c.empty_streak = counts
        memcpy(c.fingerprints, <char*> fingerprints, sizeof(c.fingerprints))


def look_up(dict states not None, list keys not None, Py_ssize_t start, admit, limit):
    """The state of each key from `start` on, up to the first that takes them past the `limit`.

    `admit(key)` adds one that is not among them.
    """
    cdef list found = []
    cdef KeyState state = None
    cdef Py_ssize_t row
    for row in range(start, len(keys)):
        key = keys[row]
        if state is None or key is not state.key:
            state = states.get(key)
        if state is None:
            state = admit(key)
            if len(states) > limit:
                return [*found, state]
        found.append(state)
    return found


def not_on(stage, list states not None):
    cdef KeyState state
    return [state for state in states if state.stage is not stage]


def mark_heard(list states not None, double now, long long count, dict changed):
    """`count` orders them, for eviction. Returns its new value."""
    cdef KeyState state
    for state in states:
        count += 1
        state.order_heard = count
        if now > state.heard:
            # Slow to fall, so that a sensor which sends in bursts is not stale between them.
            state.pause, state.heard = max(now - state.heard, 0.98 * state.pause), now
        if changed is not None:
            changed[state.key] = state
    return count


def silent(dict states not None, double now, double at_least, double pauses):
    """Those not heard from for `at_least` seconds, nor for so many of their usual pauses."""
    cdef KeyState state
    return [
        state
        for state in states.values()
        if now - state.heard > max(at_least, pauses * state.pause)
    ]
