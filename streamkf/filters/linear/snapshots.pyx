"""A filter's state as plain values, and back.

This is version 1 of a stored filter, so its layout is fixed whatever the layout in memory. The
first of its two byte strings holds little-endian doubles: the state, the held inputs, 1, the
factor's upper triangle by rows and the watchdog's sums; then a byte a channel, for `Pending`. The
second holds the rows of the history.
"""

from libc.string cimport memcpy

from streamkf.filters.grid cimport Grid
from streamkf.filters.linear.arithmetic.matrices cimport ModelArrays
from streamkf.filters.linear.arithmetic.state cimport Progress
from streamkf.filters.linear.step cimport HISTORY, LinearFilter
from streamkf.filters.policies.cusum cimport cusum_count
from streamkf.filters.policies.gate cimport InnovationGate
from streamkf.filters.policies.watchdog cimport Watchdog

from streamkf.errors import CheckpointError


def dump(LinearFilter kf not None):
    """The method now in use, and the state."""
    cdef Progress* now = &kf.now
    cdef InnovationGate* gate = &kf.gate
    cdef Watchdog* watchdog = &kf.watchdog
    cdef Py_ssize_t sums = cusum_count(kf.compiled.k) * sizeof(double)
    parts = (
        (<char*> kf.mean)[: kf.estimate_size() * sizeof(double)],
        bytes(sums) if watchdog.cusums == NULL else (<char*> watchdog.cusums)[:sums],
        kf.pending[: kf.compiled.k],
    )
    counts = (
        now.count, now.phase, now.streak, kf.recorded, gate.outliers_in_a_row,
        gate.confirmations_due, watchdog.divergences,
    )
    return kf.compiled.method, (
        counts,
        (<int> now.prior, now.steady, watchdog.alarmed, now.any_pending),
        (now.gap, now.scale, watchdog.growth_start, watchdog.growth_last),
        (kf.grid.time, kf.grid.slot, kf.grid.count),
        b"".join(parts),
        b"" if kf.history == NULL else kf.history_array[: min(kf.recorded, HISTORY)].tobytes(),
    )


def is_steady(saved):
    """Whether the filter that `dump` gave was on its steady gain."""
    return bool(saved[1][1][1])


def load(LinearFilter kf not None, ModelArrays compiled not None, saved):
    """Go back to what `dump` gave. It began on `compiled`, and may have fallen back since."""
    cdef Progress now
    cdef Grid grid
    cdef InnovationGate gate = kf.gate
    cdef Watchdog watchdog = kf.watchdog
    cdef long long recorded
    cdef bytes block, history
    method, (counts, flags, sizes, times, block, history) = saved
    if method != compiled.method:
        if compiled.fallback is None or method != compiled.fallback.method:
            raise CheckpointError(
                f"the checkpoint was made with method {method}, not {compiled.method}"
            )
        compiled = compiled.fallback
    (
        now.count, now.phase, now.streak, recorded, gate.outliers_in_a_row,
        gate.confirmations_due, watchdog.divergences,
    ) = counts
    now.prior, now.steady, watchdog.alarmed, now.any_pending = flags
    now.gap, now.scale, watchdog.growth_start, watchdog.growth_last = sizes
    grid.time, grid.slot, grid.count = times
    cdef Py_ssize_t estimate = kf.estimate_size() * sizeof(double)
    cdef Py_ssize_t sums = cusum_count(compiled.k) * sizeof(double)
    cdef Py_ssize_t room = HISTORY * (3 + compiled.k + compiled.m) * sizeof(double)
    if len(block) != estimate + sums + compiled.k or len(history) > room:
        raise ValueError("the state is of another size")
    if min(counts) < 0 or compiled.system.phase(now.phase) != now.phase:
        raise ValueError("the state has impossible counts")

    kf.compiled, kf.matrices, kf.steady_state = compiled, None, None
    kf.reset_history()
    kf.now, kf.grid, kf.gate, kf.watchdog, kf.recorded = now, grid, gate, watchdog, recorded
    memcpy(kf.mean, <char*> block, estimate)
    if watchdog.cusums != NULL:
        memcpy(watchdog.cusums, <char*> block + estimate, sums)
    memcpy(kf.pending, <char*> block + estimate + sums, compiled.k)
    if kf.history != NULL:
        memcpy(kf.history, <char*> history, len(history))
    if now.steady:
        kf.find_steady_state()
        index = now.phase - kf.steady_state.first
        kf.now.steady = kf.settles and 0 <= index < kf.steady_state.count
