"""Whether two sensors of one quantity differ by more than they usually do."""

import math
from array import array
from statistics import median

# Comparisons. The offset and the usual distances from it are the means of the first so many. After
# that they move slowly, so that a steady drift outruns them.
FIRST, MEMORY = 1000, 10_000
RECENT = 16.0
FEWEST, UNTRIED = 24, 128  # before any difference is far out, and before any are apart
MEAN_OVER_MEDIAN = 1.2  # of a normal's distance from its middle
OUTLYING = 6.0  # mean distances, beyond which one difference is far out
# Recent differences are apart if their mean is beyond so many mean distances, and so many of its
# own usual sizes. At first it must also be a share of the range read, since a pair that has seen
# only a calm night knows nothing of noon.
APART, WANDERED, OF_RANGE = 2.0, 6.0, 0.15
YOUNG = 500.0  # comparisons, after which that share is halved


class Agreement:
    """Of the difference: the second sensor's reading less the first's."""

    __slots__ = (
        "apart",
        "bias",
        "count",
        "far_out",
        "first",
        "offset",
        "scatter",
        "spread",
        "wander",
    )

    def __init__(self) -> None:
        self.count, self.offset = 0, 0.0
        self.first = array("d", [0]) * FEWEST  # differences, whose medians no spike can move
        self.spread = self.scatter = 0.0  # the mean distance from the offset; lately, from the bias
        self.bias = self.wander = 0.0  # the recent mean less the offset, and its usual size
        self.far_out = self.apart = False  # the last difference; the recent ones

    @property
    def holds(self) -> bool:
        return not (self.far_out or self.apart)

    def add(self, difference: float, resolution: float, extent: float) -> None:
        """`extent` is the range of the quantity."""
        if self.count < FEWEST:
            self.first[self.count], self.count = difference, self.count + 1
            self.offset = median(seen := self.first[: self.count])
            self.spread = MEAN_OVER_MEDIAN * median(abs(each - self.offset) for each in seen)
            return
        error, spread = difference - self.offset, max(self.spread, resolution / 2)
        young = OF_RANGE * extent * YOUNG / (YOUNG + self.count)
        limit = max(APART * spread, WANDERED * self.wander, young)
        reach = OUTLYING * max(spread, self.scatter)
        # Far from the offset and from where it has lately been; or not yet back.
        self.far_out = abs(error) > reach and (self.far_out or abs(error - self.bias) > reach)
        move = min(max(error - self.bias, -reach), reach)
        self.bias += move / RECENT
        self.scatter += (min(abs(move), 2 * max(spread, self.scatter)) - self.scatter) / RECENT
        if self.count < UNTRIED:
            limit = math.inf
        self.apart = abs(self.bias) > (limit / 2 if self.apart else limit)
        if abs(self.bias) < limit / 2:  # or a drift would be learned as usual
            self.count += 1
            rate, error = (
                1 / (self.count if self.count < FIRST else MEMORY),
                min(max(error, -reach), reach),
            )
            self.offset += rate * error
            self.spread += rate * (abs(error) - self.spread)
            self.wander += rate * (abs(self.bias) - self.wander)
