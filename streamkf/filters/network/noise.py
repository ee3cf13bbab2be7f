"""Each sensor's noise, from sensors of one quantity side by side.

Their difference d = yᵢ − yⱼ is free of the signal, and its variance is rᵢ + rⱼ. The part that is
sensor i's own is cov(Δ²yᵢ, Δ²d) / 6, where Δ² is the second difference over some span. A longer
span takes in slower noise, until the signal swamps the estimate. What is slower is split evenly.
"""

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.network.trace import Trace

FEWEST = 24  # readings of both
SPANS = 1, 2, 4, 8, 16
SURE = 0.1  # the standard error of a share, up to which its span is used
VAGUE = 0.3  # the one at which a share is only half believed
LEAST_SHARE = 0.002
FASTER = 1.5  # a sensor that reports so much more often is read off at the other's times


def noise_variances(traces: list[Trace]) -> list[float]:
    """Each is told against the sensor that it differs from least. NaN where there is none."""
    variances = []
    for own in traces:
        pairs = [_side_by_side(own, other) for other in traces if other is not own]
        pairs = [pair for pair in pairs if pair.shape[1] >= FEWEST]
        closest = min(pairs, key=lambda pair: np.var(pair[0] - pair[1]), default=None)
        variances.append(np.nan if closest is None else _own_variance(*closest))
    return variances


def _own_variance(own: Floats, other: Floats) -> float:
    difference = own - other
    total, told, lean = float(difference.var()), 0.0, 0.0
    for span in SPANS:
        if len(own) < FEWEST * span:
            break
        y, d = _second_difference(own, span), _second_difference(difference, span)
        if not (total and (size := float(d @ d))):
            break
        share = float(y @ d) / size
        unexplained = y - share * d
        error = (2 * span * float(unexplained @ unexplained) / size / len(d)) ** 0.5
        # A share well outside 0 to 1 shows a difference of gain or of timing, and not noise.
        if span > 1 and (error > SURE or abs(share - 0.5) > 0.5 + SURE):
            break
        told = min(size / len(d) / 6 / total, 1.0)
        lean = min(max(share - 0.5, -0.5), 0.5) / (1 + (error / VAGUE) ** 2)
    # What no span told is likely to be the same sensor's only if it is little.
    return total * max(0.5 + lean * (told + (1 - told) * told**3), LEAST_SHARE) or np.nan


def _second_difference(values: Floats, span: int) -> Floats:
    return values[2 * span :] - 2 * values[span:-span] + values[: -2 * span]


def _side_by_side(own: Trace, other: Trace) -> Floats:
    if min(len(own), len(other)) < FEWEST:
        return np.empty((2, 0))
    spacings = [float(np.median(np.diff(trace.times))) for trace in (own, other)]
    times = other.times if spacings[1] > FASTER * spacings[0] else own.times
    for trace, spacing in zip((own, other), spacings, strict=True):
        after = np.searchsorted(trace.times, times).clip(1, len(trace) - 1)
        start, end = trace.times[after - 1], trace.times[after]
        between = (start < times) & (times < end) & (end - start < FASTER * spacing)
        times = times[between | (times == start) | (times == end)]
    return np.array([own.at(times), other.at(times)])
