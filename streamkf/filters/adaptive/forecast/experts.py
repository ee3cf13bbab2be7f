"""Several guesses at the change over the horizon, blended by how well each has lately done.

The first expert says "no change", and the second "back to the filter's estimate". Each of the
others is a weighted ridge regression on the first so many regressors x:

    G = Σ w x x',   m = Σ w x change,   β = (G + ridge diag G / rows)⁻¹ m

A regression with more terms is right sooner or later, and the blend says when.
"""

import numpy as np

from streamkf.filters.adaptive.forecast.regressors import CHANGES, SIZE, Regressors

NESTS = 4, 8, 14, 18, SIZE  # up to the short means, the long ones, the echoes, the sun and the tide
EXPERTS = 2 + len(NESTS)
# Forecasts that wait to be learned from, so that memory does not grow with the horizon. Seven
# divides no usual horizon, so the rows do not always fall at the same times of day.
SLOTS = 7
# In readings' worth of evidence. A daily wave gets the most: weather looks like one for days.
RIDGE = np.repeat([0.1, 1.0, 50.0, 2.0], [4, CHANGES - 4, 4, SIZE - CHANGES - 4])
SOLVE_EVERY = 32  # rows
MEMORY = 3000.0, 5.0  # of the regressions: so many steps, and so many horizons more
LOSS_MEMORY = 400.0, 5.0  # likewise of each expert's absolute error
SHARPNESS = 20  # a weight goes as that error to the power of minus this: 5% worse gets a third
COLLINEAR = 1e-10  # a regressor with less than this share of its own is left out


class Experts:
    """`ahead` is the horizon and `stride` the spacing of the rows, both in steps."""

    def __init__(self, ahead: float, stride: float) -> None:
        self._stride, self._memory = stride, MEMORY[0] + MEMORY[1] * ahead
        self._loss_keep = 1 - stride / (LOSS_MEMORY[0] + LOSS_MEMORY[1] * ahead)
        self.rows = 0
        self.gram, self.moment = np.zeros(SIZE * (SIZE + 1) // 2), np.zeros(SIZE)  # G's lower half
        self.coefficients = np.zeros(sum(NESTS))
        self.loss, self.blend = np.zeros(EXPERTS), np.eye(EXPERTS)[0]
        self.guesses = np.zeros(EXPERTS)
        self.waiting = np.zeros((SLOTS, CHANGES + EXPERTS))

    def guess(self, regressors: Regressors, to_estimate: float) -> float:
        nested = np.split(self.coefficients, np.cumsum(NESTS)[:-1])
        self.guesses[1] = to_estimate
        self.guesses[2:] = [beta @ regressors.values[: len(beta)] for beta in nested]
        return float(self.blend @ self.guesses)

    def keep(self, slot: int, regressors: Regressors) -> None:
        """What the last `guess` was made from, until it falls due. The waves can be found again."""
        self.waiting[slot] = *regressors.values[:CHANGES], *self.guesses

    def learn(self, slot: int, regressors: Regressors, change: float, weight: float) -> None:
        changes, guesses = np.split(self.waiting[slot], [CHANGES])
        x = np.append(changes, regressors.waves_before())
        self.gram += weight * np.outer(x, x)[np.tril_indices(SIZE)]
        self.moment += weight * x * change
        self.rows += 1
        if self.rows % SOLVE_EVERY == 0:
            self._solve()
        self.loss = self._loss_keep * self.loss + np.abs(change - guesses)
        least = self.loss.min()
        blend = np.array([(least / x) ** SHARPNESS if x > least else 1.0 for x in self.loss])
        self.blend = blend / blend.sum()

    def _solve(self) -> None:
        """One factor G = LDL' serves every expert, since theirs are its leading blocks."""
        keep = np.exp(-SOLVE_EVERY * self._stride / self._memory)
        self.gram *= keep
        self.moment *= keep
        gram = np.zeros((SIZE, SIZE))
        gram[np.tril_indices(SIZE)] = self.gram
        gram[np.diag_indices(SIZE)] *= 1 + RIDGE / min(self.rows * self._stride, MEMORY[0])
        lower, pivots, inverses = np.eye(SIZE), np.zeros(SIZE), np.zeros(SIZE)
        for j in range(SIZE):
            column = gram[j:, j] - lower[j:, :j] @ (pivots[:j] * lower[j, :j])
            if column[0] > COLLINEAR * gram[j, j]:
                pivots[j], inverses[j], lower[j:, j] = column[0], 1 / column[0], column / column[0]
        z = inverses * np.linalg.solve(lower, self.moment)
        self.coefficients = np.concatenate([np.linalg.solve(lower[:n, :n].T, z[:n]) for n in NESTS])
