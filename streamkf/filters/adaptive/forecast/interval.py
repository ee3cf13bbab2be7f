"""How far the reading at the horizon may fall from its forecast.

The mean absolute error is expected to be

    width = slow error · exp(Σ weight · sign)

where each sign is the log of a ratio that tells of rougher or calmer times. The weights follow the
gradient of Laplace's likelihood. Each bound is a multiple of the width that moves out on a miss and
creeps in otherwise, so that the right share falls beyond it whatever the errors' distribution.
"""

import math

from streamkf.filters.options import normal_bound

FAST_ERROR = 8.0  # steps of memory, and a horizon more
SLOW_ERROR = 600.0  # steps of memory, and four horizons more
FAST_STEP = 6.0  # readings of memory
DAILY_STEP = 100.0
SLOW_STEP = 1000.0
LEAST_STEP = 0.2  # of the mean move: a channel at rest may move again
LEARNING = 0.003  # the rate of the weights
TRACKING = 0.01  # the rate of the bounds, for 2.5% beyond each
HEAD_START = 100.0  # rows, over which the bounds move faster
FEW = 4.0  # errors: known from only so many, a width is half as large again
CLIP = 4.0  # widths: the most that one error teaches the weights and the std
NORMAL = 1.2533141373155  # a normal's std over its mean absolute value
NARROWEST = 0.2  # of a normal's bound


class Signs:
    """Recent errors, recent steps and the day's steps against the usual, and the guess's size."""

    def __init__(self) -> None:
        self.errors = self.steps = self.day = self.size = 0.0


class ForecastInterval:
    """`ahead` is the horizon and `stride` the spacing of the rows, both in steps."""

    def __init__(self, probability: float, ahead: float, stride: float, step: float) -> None:
        self.probability, self._ahead, self._stride = probability, ahead, stride
        self._tail = (1 - probability) / 2
        self._normal = normal_bound(probability) * NORMAL
        self.rows, self.readings = 0, 0
        self.fast_step = self.daily_step = self.slow_step = step
        self.fast_error = self.slow_error = step * math.sqrt(ahead)
        self.below = self.above = self._normal
        self.square = NORMAL**2  # the mean of (error / width)²
        self.weights = Signs()
        self.weights.errors, self.weights.steps, self.weights.day = 0.35, 0.25, 0.2

    def note_step(self, size: float, usual: float) -> None:
        self.readings += 1
        size, count = max(size, LEAST_STEP * usual), self.readings + 1.0
        self.fast_step += (size - self.fast_step) / min(count, FAST_STEP)
        self.daily_step += (size - self.daily_step) / min(count, DAILY_STEP)
        self.slow_step += (size - self.slow_step) / min(count, SLOW_STEP)

    def local_step(self) -> float:
        return 0.5 * self.fast_step + 0.4 * self.daily_step + 0.1 * self.slow_step

    def width(self, guess: float, signs: Signs) -> float:
        """Fills `signs`."""
        w = self.weights
        signs.errors = math.log(self.fast_error / self.slow_error)
        signs.steps = math.log(self.fast_step / self.slow_step)
        signs.day = math.log(self.daily_step / self.slow_step)
        signs.size = math.log(0.5 + 0.5 * abs(guess) / (abs(guess) + self.slow_error))
        exponent = w.errors * signs.errors + w.steps * signs.steps + w.day * signs.day
        return self.slow_error * math.exp(exponent + w.size * signs.size)

    def allowance(self) -> float:
        """A factor on the width, for how few errors it is known from. Overlaps count once."""
        return 1 + FEW / (FEW + self.rows * self._stride / self._ahead)

    def learn(self, error: float, width: float, signs: Signs) -> None:
        self.rows += 1
        size, first = max(abs(error), 0.1 * LEAST_STEP * self.slow_step), 1 / (self.rows + 1.0)
        fast, slow = FAST_ERROR + self._ahead, SLOW_ERROR + 4 * self._ahead
        self.fast_error += (size - self.fast_error) * max(first, self._stride / fast)
        self.slow_error += (size - self.slow_error) * max(first, self._stride / slow)
        ratio, w = min(size / width, CLIP), self.weights
        self.square += (ratio**2 - self.square) * max(first / 8, self._stride / slow)
        w.errors = _nudged(w.errors, (ratio - 1) * signs.errors)
        w.steps = _nudged(w.steps, (ratio - 1) * signs.steps)
        w.day = _nudged(w.day, (ratio - 1) * signs.day)
        w.size = _nudged(w.size, (ratio - 1) * signs.size)
        self.above = self._tracked(self.above, error > self.above * width)
        self.below = self._tracked(self.below, -error > self.below * width)

    def _tracked(self, bound: float, missed: bool) -> float:
        rate = TRACKING * (1 + HEAD_START / (self.rows + 10)) * math.sqrt(0.025 / self._tail)
        return max(bound * (1 + min(rate, 0.5) * (missed - self._tail)), NARROWEST * self._normal)


def _nudged(weight: float, gradient: float) -> float:
    return min(max(weight + LEARNING * gradient, -0.5), 1.0)
