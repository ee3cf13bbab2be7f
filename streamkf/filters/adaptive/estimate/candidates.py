"""The models that a channel may follow, each with its steady Kalman gain.

Each is a signal read through AR(1) noise, in seven states:

    x[t] = F x[t-1] + w[t],  cov w = Q          y[t] = signal[t] + noise[t] = H x[t]

A fixed candidate's signal is a level, a damped slope and two cycles. The learned candidate, from
`autoregression.py`, has an autoregression where those have the slope and the cycles. A gain
depends only on ratios of variances, so one table serves every channel of about the same period.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.adaptive.estimate.riccati import covariances

STATES = 7
LEVEL, DAILY, SECOND, SLOPE, NOISE = 0, 1, 3, 5, 6  # a cycle takes two states
ORDER = 5  # of the learned autoregression, which takes the states between LEVEL and NOISE
READOUT = np.array([1.0, 1, 0, 1, 0, 0, 1])
LEARNED_READOUT = np.array([1.0, 1, 0, 0, 0, 0, 1])

HOUR, DAY, TIDE = 3600.0, 86400.0, 44714.16  # seconds; the tide is the moon's, M2
CYCLE_DAMPING = 0.9999  # a step: just enough to keep a cycle that is never excited bounded
SHORTEST_CYCLE = 2.5  # steps: a quicker one is lost between the readings
DOUBLINGS = 13  # of a gap, for which the growth of the error is tabulated
# Correlated noise can pass for signal, and taking signal out is the worse mistake. So each reading
# costs a candidate this much log likelihood, times its φ².
DOUBT = 0.02


class Candidate(NamedTuple):
    """Variances are in units of the noise's."""

    drift: float  # the variance that a step adds to the level, or to the slope if there is one
    damping: float = 0.0  # ρ: how much of the slope is left a step later
    second: float = 0.0  # the period of the cycle beside the daily one; 0 for no cycles
    unrest: float = 0.0  # the variance that an hour adds to each cycle
    correlation: float = 0.0  # φ, of the noise


_NO_NOISE = 1e6  # a drift that leaves the noise nothing to explain
_NOISY_SIGNALS = [  # each is tried in white noise, and in correlated noise
    *(Candidate(drift) for drift in (1e-3, 0.03, 1)),
    Candidate(1e-3, 0.9),
    Candidate(1e-3, 0, DAY / 2, 1e-3),
    Candidate(0.03, 0, DAY / 2, 1e-3),
    Candidate(0.3, 0, DAY / 2, 1e-3),
    Candidate(0.02, 0.9, DAY / 2, 1e-3),
    Candidate(5e-4, 0.9, DAY / 2, 0.03),
    Candidate(1, 0, DAY / 2, 0.03),
    Candidate(1e-4, 0, TIDE, 1e-4),
    Candidate(1e-4, 0, TIDE, 1e-3),
    Candidate(0.03, 0, TIDE, 1e-3),
    Candidate(0.1, 0, TIDE, 0.03),
]
CANDIDATES = [
    # The raw reading comes first: with no slope, this is "no change" with no noise.
    *(Candidate(_NO_NOISE, damping) for damping in (0, 0.6, 0.9)),
    *(signal._replace(correlation=phi) for signal in _NOISY_SIGNALS for phi in (0, 0.55)),
    # A constant, and signals so lively that correlated noise could not be told from them.
    Candidate(1e-6),
    Candidate(0.3, 0.9),
    Candidate(0.06, 0.9, TIDE, 1e-3),
    Candidate(1e-3, 0, TIDE, 0.03),
    # Noise that wanders, and noise that alternates.
    Candidate(1e-3, correlation=0.85),
    Candidate(1e-2, correlation=0.8),
    Candidate(0.03, 0, DAY / 2, 1e-3, 0.8),
    Candidate(0.03, correlation=-0.5),
]


class GainTable(NamedTuple):
    """A column for each candidate. Variances are in units of its innovation variance, S."""

    gain: Floats  # (STATES, ·): K
    cross: Floats  # (STATES, ·): the covariance of the signal's error with the state's, filtered
    growth: Floats  # (DOUBLINGS, ·): the variance of the signal's error, 1, 2, 4 … steps later
    noise: Floats  # the variance of the noise
    correlation: Floats
    damping: Floats
    tidal: Floats  # 1 if the second cycle is the tide, and 0 if it is half a day
    doubt: Floats
    drive: Floats  # the variance that a step adds to the signal

    def packed(self) -> Floats:
        return np.vstack(self)

    @classmethod
    def unpacked(cls, rows: Floats) -> "GainTable":
        growth, rest = 2 * STATES, 2 * STATES + DOUBLINGS
        return cls(rows[:STATES], rows[STATES:growth], rows[growth:rest], *rows[rest:])


def rotation(angle: float) -> Floats:
    return np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])


def matrices(candidate: Candidate, period: float) -> tuple[Floats, Floats]:
    """F and Q, for steps of so many seconds."""
    drift, damping, second, unrest, phi = candidate
    move, noise = np.zeros((2, STATES, STATES))
    move[LEVEL, [LEVEL, SLOPE]], move[SLOPE, SLOPE], move[NOISE, NOISE] = 1, damping, phi
    drifting = SLOPE if damping else LEVEL
    noise[drifting, drifting], noise[NOISE, NOISE] = drift, 1 - phi**2
    for first, seconds in ((DAILY, DAY), (SECOND, second)):
        if second and seconds > SHORTEST_CYCLE * period:
            pair = slice(first, first + 2)
            move[pair, pair] = CYCLE_DAMPING * rotation(math.tau * period / seconds)
            noise[pair, pair] = np.eye(2) * unrest * period / HOUR
    return move, noise


def learned_move(coefficients: Floats, correlation: float) -> Floats:
    """F of the learned candidate: a level, the companion matrix, and the noise."""
    move = np.eye(STATES, k=-1)
    move[LEVEL + 1], move[NOISE] = [0, *coefficients, 0], 0
    move[LEVEL, LEVEL], move[NOISE, NOISE] = 1, correlation
    return move


def steady_state(move: Floats, noise: Floats, readout: Floats) -> GainTable:
    """S = HP⁻H' and K = P⁻H' / S, for a stack of systems."""
    signal = readout * (np.arange(STATES) != NOISE)
    each = [covariances(f, q, readout, DOUBLINGS) for f, q in zip(move, noise, strict=True)]
    stack = np.array(each).swapaxes(0, 1)
    filtered, ahead = stack[0], stack[1:]
    innovation, phi = ahead[0] @ readout @ readout, move[:, NOISE, NOISE]
    return GainTable(
        gain=(ahead[0] @ readout).T / innovation,
        cross=(filtered @ signal).T / innovation,
        growth=np.maximum.accumulate(ahead @ signal @ signal) / innovation,
        noise=noise[:, NOISE, NOISE] / (1 - phi**2) / innovation,
        correlation=phi,
        damping=np.zeros_like(phi),
        tidal=np.zeros_like(phi),
        doubt=DOUBT * phi**2,
        drive=noise @ signal @ signal / innovation,
    )


def table_period(period: float) -> float:
    """Periods share a table if they are within a factor of √2, where gains hardly differ. Below
    a hundredth of a second and above a day, no cycle can be seen at all."""
    return float(2 ** (round(2 * math.log2(min(max(period, 0.01), DAY))) / 2))


@lru_cache(64)
def fixed_table(period: float) -> Floats:
    """The packed table of CANDIDATES, for a `table_period`."""
    move, noise = map(np.array, zip(*(matrices(c, period) for c in CANDIDATES), strict=True))
    table = steady_state(move, noise, READOUT)._replace(
        damping=np.array([c.damping for c in CANDIDATES], float),
        tidal=np.array([c.second == TIDE for c in CANDIDATES], float),
    )
    return table.packed()
