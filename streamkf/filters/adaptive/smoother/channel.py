"""One channel's flags, estimates and error bars, from its whole record."""

import math
from collections.abc import Callable

import numpy as np

from streamkf.arrays import Flags, Floats
from streamkf.filters.adaptive.estimate.candidates import DAY
from streamkf.filters.adaptive.options import ChannelOptions
from streamkf.filters.adaptive.smoother.flags import Verdicts, agreed_flags
from streamkf.filters.adaptive.smoother.interpolation import interpolated
from streamkf.filters.adaptive.smoother.passes import LAG, LEAD_IN, ChannelRecord, Pass, filtered
from streamkf.filters.estimator import OnProgress
from streamkf.models.base import shortest_turn
from streamkf.records import FAULTS, MISSING

# The interpolator's order reaches back over a day or two tides, if that is not too many steps.
LEAST_ORDER, MOST_ORDER, REACH = 50, 320, 1.1 * DAY
LONGEST_GAP = 1024  # steps. A longer one is bridged as if it were this long, with wider bars
LIVE_COST = 0.15  # of a pass with no lag, against one with


def smooth_channel(
    times: Floats, values: Floats, sigmas: Floats, options: ChannelOptions, progress: OnProgress
) -> Pass:
    """NaN is a missing reading. `times` do not fall."""
    flags = np.full(len(values), MISSING, np.uint8)
    read = np.flatnonzero(np.isfinite(values))
    read = read[np.diff(times[read], prepend=-np.inf) > 0]  # one reading an instant, as in a run
    if not len(read):
        return Pass(flags, *np.full((2, len(values)), np.nan))
    record = ChannelRecord(times[read], values[read], sigmas[read])
    both, is_whole = _both_ways(record, options, progress)
    flags[read] = both.flags
    used = ~_is_fault(both)
    if not used.any():
        return Pass(flags, *np.full((2, len(values)), np.nan))
    readings, estimate = record.values[used], both.estimate[used]
    if options.angle:
        estimate = np.unwrap(estimate, period=360)
        readings = _beside(estimate, readings)
    variances = both.std[used] ** 2
    if len(variances) > 1 and np.isnan(variances[0]):  # one reading alone says nothing of it
        variances[0] = variances[1]
    known = record.times[used], readings, estimate, variances
    mean, variance = _filled(times, *known, straight=is_whole)
    return Pass(flags, mean % 360 if options.angle else mean, np.sqrt(variance))


def _both_ways(
    record: ChannelRecord, options: ChannelOptions, progress: OnProgress
) -> tuple[Pass, bool]:
    """And whether the channel is one whose readings are left whole."""
    done, total = 0.0, 2 * (1 + LIVE_COST) * (len(record.times) + LEAD_IN)

    def advance_by(cost: float) -> Callable[[int], None]:
        def advance(readings: int) -> None:
            nonlocal done
            done += cost * readings
            progress(min(done / total, 1.0))

        return advance

    live, lagged = options._replace(lag=0), options._replace(lag=LAG)
    live_forward, channel = filtered(record, live, 0, advance_by(LIVE_COST))
    counts = channel.warmup is None and channel.moments.is_counter()
    forward, _ = filtered(record, lagged, 0 if counts else LEAD_IN, advance_by(1))
    if counts:  # backwards, a counter would be none
        return forward, True
    live_backward, _ = filtered(record.reversed(), live, 0, advance_by(LIVE_COST))
    backward = filtered(record.reversed(), lagged, LEAD_IN, advance_by(1))[0].reversed()
    flags = forward.flags
    if options.threshold != math.inf:
        verdicts = Verdicts(live_backward.reversed().flags, backward.flags)
        flags = agreed_flags(record.values, Verdicts(live_forward.flags, flags), verdicts)
    if options.angle:
        backward = backward._replace(estimate=_beside(forward.estimate, backward.estimate))
    is_whole = channel.warmup is not None or channel.moments.is_intermittent()
    estimate, std = _mixed(forward, backward)
    # Neither pass used a reading that is now found to be real.
    unused = _is_fault(forward) & _is_fault(backward)
    return Pass(flags, np.where(unused, record.values, estimate), std), is_whole


def _is_fault(done: Pass) -> Flags:
    return np.isin(done.flags, FAULTS)


def _mixed(one: Pass, other: Pass) -> tuple[Floats, Floats]:
    """Their mean, unless only one took the reading for a fault. They rest on the same readings, so
    the variance is that of a mixture, and grows where they disagree."""
    share = 0.5 + 0.5 * _is_fault(one) - 0.5 * _is_fault(other)
    apart = other.estimate - one.estimate
    variance = (1 - share) * one.std**2 + share * other.std**2 + share * (1 - share) * apart**2
    return one.estimate + share * apart, np.sqrt(variance)


def _beside(reference: Floats, degrees: Floats) -> Floats:
    return reference + shortest_turn(degrees - reference)


def _filled(
    wanted: Floats,
    times: Floats,
    readings: Floats,
    estimates: Floats,
    variances: Floats,
    *,
    straight: bool,
) -> tuple[Floats, Floats]:
    """At the `wanted` times. In a gap, the variance is that of the reading that was missed."""
    if len(wanted) == len(times):
        return estimates, variances
    if len(times) == 1:
        return np.full(len(wanted), estimates[0]), np.where(wanted == times[0], variances, np.nan)
    gaps = np.diff(times)
    period = float(np.median(gaps))
    lengths = np.clip(np.rint(gaps / period), 1, LONGEST_GAP)
    places = np.append(0, lengths.cumsum()).astype(np.int64)
    grid = np.full(places[-1] + 1, np.nan)
    grid[places] = readings
    order = int(np.clip(REACH / period, LEAST_ORDER, MOST_ORDER))
    mean, variance = interpolated(grid, 0 if straight else order)
    mean = np.clip(mean, readings.min(), readings.max())
    variance *= np.append(np.repeat(gaps / period / lengths, lengths.astype(np.int64)), 1)
    mean[places], variance[places] = estimates, variances

    at, steps = np.interp(wanted, times, places), np.arange(len(grid))
    # Between two steps and beyond the ends, it is taken to walk at random.
    per_step = float(np.mean(np.diff(estimates) ** 2 / lengths))
    beyond = np.maximum(np.maximum(times[0] - wanted, wanted - times[-1]), 0) / period
    walked = np.minimum(per_step * (at % 1 * (1 - at % 1) + beyond), 2 * readings.var())
    return np.interp(at, steps, mean), np.interp(at, steps, variance) + walked
