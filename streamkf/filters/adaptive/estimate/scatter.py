"""How the size of the innovations behaves.

A sensor's noise is steady in size. Scatter that comes and goes, as gusts and clouds do, is the
world's, and taking it out would make the estimate worse than the reading. It shows as a
correlation between each innovation's size and the sizes of the last few.
"""

MEMORY = 500.0  # readings
RECENT = 8.0  # readings
CLIP = 1.5  # standard deviations, so that spikes do not pass for clustering
# Steady noise stays under the first of these correlations. At the second, all scatter is left in.
STEADY = 0.025
CLUSTERED = 0.065
SCALE_MEMORY = 300.0  # readings
WRONG_SCALE_MEMORY = 10.0
# Mean sizes over so many readings that a right scale all but never gives.
LASTING = 24.0
QUIET = 0.35
LOUD = 1.2


class Scatter:
    def __init__(self) -> None:
        self.count, self.memory = 0, 3.0
        self.mean = self.recent = self.lasting = 0.73  # the clipped size of a standard normal
        self.covariance, self.variance = 0.0, 1.0
        self.clustering = 0.0  # from 0 to 1

    def add(self, surprise: float) -> None:
        self.count += 1
        size, rate = min(abs(surprise), CLIP), 1 / min(self.count + RECENT, MEMORY)
        self.mean += rate * (size - self.mean)
        self.covariance += rate * ((size - self.mean) * (self.recent - self.mean) - self.covariance)
        self.variance += rate * ((size - self.mean) ** 2 - self.variance)
        self.recent += (size - self.recent) / RECENT
        self.lasting += (size - self.lasting) / LASTING
        plausible = QUIET < self.lasting < LOUD
        self.memory = min(self.memory + 1, SCALE_MEMORY if plausible else WRONG_SCALE_MEMORY)
        correlation = self.covariance / max(self.variance, 1e-9)
        self.clustering = min(max((correlation - STEADY) / (CLUSTERED - STEADY), 0.0), 1.0)

    def rate(self) -> float:
        """At which the innovations' variance is learned: afresh once it is plainly wrong."""
        return 1 / self.memory
