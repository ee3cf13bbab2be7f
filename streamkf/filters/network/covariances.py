"""What the changes of some series say of each other, and the regressions that follow from it.

    C[l, i, j] = Σₜ xᵢ[t] xⱼ[t − l],   where x is a series' change in one step

A window (i, a, b) is the change of series i from b steps ago to a steps ago, and the future is the
window (0, −h, 0). Sums of C give the covariance of any two windows, so one table serves every
horizon and every travel time. The regression is a Wiener filter.
"""

from itertools import pairwise

import numpy as np

from streamkf.arrays import Floats, Integers

REACH = 300  # steps: the furthest back that a window goes
FURTHEST_AHEAD = 100
LAGS = REACH + FURTHEST_AHEAD
MEMORY = 20_000.0  # steps. Floods are rare, and they are what teaches
# Where windows end. Each is about a third wider than the one before.
EDGES = np.unique(np.rint(np.append(0, np.geomspace(1, REACH, 22)))).astype(int)
RIDGE = 3.0  # in steps' worth of evidence; a wider window gets more
SEEN = 8  # times its reach: the steps that must have been seen before a window is used
BLURS = 1, 2, 4, 8, 16  # steps, over which a wave may spread on its way
SWAY, UNUSUAL = 0.05, 10.0  # a share of all that was seen, and times the usual square
CLEARER = 1.25  # a wider blur has fewer independent values, and must match so much better


class CrossCovariances:
    """Series 0 is the one that is forecast."""

    def __init__(self, series: int) -> None:
        self.set(np.zeros((LAGS + 1, series, series)), 0.0)

    def set(self, table: Floats, steps: float) -> None:
        self.table, self.steps = table, steps
        # C from lag −LAGS to LAGS, summed twice over the lag.
        once = np.concatenate([table[:0:-1].transpose(0, 2, 1), table]).cumsum(axis=0)
        self._sums: Floats = once.cumsum(axis=0) - once

    def add(self, changes: Floats) -> None:
        """All but the first LAGS rows are new. The data fade, and not their products, which keeps
        every matrix of these covariances positive."""
        changes = changes * np.exp(-np.arange(len(changes))[::-1, None] / (2 * MEMORY))
        new = changes[LAGS:]
        earlier = np.lib.stride_tricks.sliding_window_view(changes, len(new), axis=0)[::-1]
        keep = np.exp(-len(new) / MEMORY)
        self.set(
            keep * self.table + (earlier @ new).transpose(0, 2, 1), keep * self.steps + len(new)
        )

    def lead_of(self, series: int) -> int:
        """The lag at which its changes best match those of series 0. They are taken over a few
        steps if noise, or a wave that spreads, hides the match of single ones."""
        sums, lags, lead, best = self._sums, np.arange(self._reach() + 1), 0, 0.0
        for blur in BLURS:
            pair = np.array([[0, 0, blur], [series, 0, blur]])
            if (scale := _sizes(_between(sums, pair, pair)).prod()) > 0:
                match = np.abs(_between(sums, pair[:1], pair[1] + np.outer(lags, [0, 1, 1]))[0])
                if match.max() / scale > CLEARER * best:
                    lead, best = int(match.argmax()), match.max() / scale
        return lead

    def weights(self, aheads: list[int], leads: dict[int, int]) -> Floats:
        """(horizon, series, lag): on the levels of 0 to REACH steps ago, for the change to come.
        `leads` has the predictors to use."""
        weights = np.zeros((len(aheads), self.table.shape[1], REACH + 1))
        for own, ahead in zip(weights, aheads, strict=True):
            windows = self._windows(ahead, leads)
            beta, _ = self._regression(windows, ahead)
            np.add.at(own, (windows[:, 0], windows[:, 1]), beta)
            np.add.at(own, (windows[:, 0], windows[:, 2]), -beta)
        return weights

    def error_ratio(self, ahead: int, series: int, lead: int) -> float:
        """The forecast's variance with this predictor over that without, after Akaike's allowance
        for what more terms explain by chance."""
        both = self._windows(ahead, {series: lead}), self._windows(ahead, {})
        with_it, without = (self._regression(windows, ahead)[1] for windows in both)
        chance = 2 * (len(both[0]) - len(both[1])) * ahead / self.steps
        return with_it / without * (1 + chance) if without > 0 else 1.0

    def is_swayed_by(self, series: int, span: int, change: float) -> bool:
        """Whether one more change of this size, over so many steps, would count for much."""
        window = np.array([[series, 0, span]])
        seen = _between(self._sums, window, window).item() / span
        return self.steps > span and change**2 > seen * max(SWAY, UNUSUAL * span / self.steps)

    def _windows(self, ahead: int, leads: dict[int, int]) -> Integers:
        """What passed a predictor between two of its edges arrives from now to the horizon."""
        edges = {*EDGES[self._reach() >= EDGES].tolist()}
        own = {series: edges | {lead, max(lead - ahead, 0)} for series, lead in leads.items()}
        ends = ({0: edges} | own).items()
        return np.array([(series, *pair) for series, at in ends for pair in pairwise(sorted(at))])

    def _regression(self, windows: Integers, ahead: int) -> tuple[Floats, float]:
        """β = (G + ridge)⁻¹ m in standard units, and the variance that it leaves."""
        every = np.vstack([[0, -ahead, 0], windows])
        joint = _between(self._sums, every, every)
        size = _sizes(joint)[1:]
        size[size == 0] = np.inf
        gram, moment = joint[1:, 1:] / size / size[:, None], joint[0, 1:] / size
        ridge = np.diag(RIDGE * np.sqrt(windows[:, 2] - windows[:, 1]) / self.steps)
        beta = np.linalg.solve(gram + ridge, moment)
        return beta / size, max(float(joint[0, 0] - beta @ moment), 0.0)

    def _reach(self) -> int:
        return int(min(max(self.steps / SEEN, 1), REACH))


def _between(sums: Floats, first: Integers, second: Integers) -> Floats:
    """The covariance of each of the first windows with each of the second."""
    (i, a, b), (j, c, d) = first.T[..., None], second.T

    def at(lag: Integers) -> Floats:
        return np.asarray(sums[LAGS + lag, i, j])

    return at(d - a) - at(c - a) - at(d - b) + at(c - b)


def _sizes(covariance: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum(covariance.diagonal(), 0)))
