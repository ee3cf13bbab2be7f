"""Each reading's flag, with both its past and its future known.

Nature rises fast and recedes slowly, and a real jump stays. A fault is abrupt from both sides. So a
spike is what the filter calls one going forwards and also going backwards.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, find_objects, label, median_filter, percentile_filter

from streamkf.arrays import Codes, Flags, Floats
from streamkf.records import OK, SHIFT, SPIKE, STUCK, SUSPECT

# A reading that both directions only doubt is a spike too, if it lies far from the median of those
# around it: by so many of the larger steps nearby, and so many mean distances from the median.
AROUND = 11  # readings
NEARBY, LARGER = 49, 70  # readings, and the percentile of their steps
FAR_STEPS = 8.0
FAR_SPREADS = 1.5
BESIDE = 2  # readings, within which the backward pass must have seen a shift too


class Verdicts(NamedTuple):
    """The flags of one direction."""

    live: Codes
    lagged: Codes

    def calls_spike(self) -> Flags:
        return np.asarray((self.live == SPIKE) | (self.lagged == SPIKE))

    def doubts(self) -> Flags:
        return np.isin(self.lagged, (SUSPECT, SPIKE, SHIFT))


def agreed_flags(values: Floats, forward: Verdicts, backward: Verdicts) -> Codes:
    flags = forward.lagged.copy()
    doubted = forward.doubts() & backward.doubts()
    flags[np.isin(flags, (SUSPECT, SPIKE))] = OK
    flags[(flags == SHIFT) & ~binary_dilation(backward.doubts(), iterations=BESIDE)] = OK
    flags[doubted & (flags != SHIFT)] = SUSPECT
    flags[(forward.calls_spike() & backward.calls_spike()) | (doubted & _is_far(values))] = SPIKE
    flags[_on_the_way(values, flags == SPIKE)] = SUSPECT
    flags[_at_the_end(forward.lagged == SPIKE)] = SPIKE  # going backwards, they were all it knew
    flags[_frozen(values, (forward.lagged == STUCK) | (backward.lagged == STUCK))] = STUCK
    return flags


def _is_far(values: Floats) -> Flags:
    """Hampel's test."""
    steps = np.abs(np.diff(values, prepend=values[0]))
    nearby = percentile_filter(steps, LARGER, NEARBY, mode="mirror")
    usual = np.median(steps[steps > 0]) if steps.any() else 0.0
    spread = np.abs(values - np.median(values)).mean()
    limit = np.maximum(FAR_STEPS * np.maximum(nearby, usual), FAR_SPREADS * spread)
    return np.asarray(np.abs(values - median_filter(values, AROUND, mode="mirror")) > limit)


def _on_the_way(values: Floats, spikes: Flags) -> Flags:
    """Those that lead from one level to the next, each further than the last."""
    found = np.zeros(len(values), bool)
    for (run,) in find_objects(label(spikes)[0]):
        if run.start > 0 and run.stop < len(values):
            signs = np.sign(np.diff(values[run.start - 1 : run.stop + 1]))
            found[run] = abs(signs.sum()) == len(signs)
    return found


def _at_the_end(marks: Flags) -> Flags:
    return np.logical_and.accumulate(marks[::-1])[::-1]


def _frozen(values: Floats, stuck: Flags) -> Flags:
    """The whole of a run that was found stuck, but for the reading at which it froze."""
    repeats = np.diff(values, prepend=np.nan) == 0
    runs, _ = label(repeats)
    return np.asarray(repeats & np.isin(runs, runs[stuck]))
