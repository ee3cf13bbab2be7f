"""The one linear-Gaussian system that every model kind lowers to.

    x[t] = F x[t-1] + B u[t-1] + G e[t]        e white, with unit covariance
    y[t] = offset + H x[t] + v[t]              v white, with covariance R
    estimate[t] = readout_offset + E x[t]

State covariances are held as roots (P = G G'), so that a tiny or singular one is never squared.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.models.decimals import to_decimals
from streamkf.models.matrices import block_diagonal, narrowed, product, root, safe_power
from streamkf.models.motion import Motion, share_kept

_ILL_CONDITIONED = 1e8  # from here on, even two steps in one lose a millionth of an error bar
# A model whose matrices never repeat crosses a gap one step at a time.
MAX_WALKED_GAP = 100_000  # steps
_SHORT_GAP = 1_000  # beyond this, it is worth asking how far back the state remembers
_LONGEST_MEMORY = 10_000
_FORGOTTEN = 1e-20  # of a state's typical size
_LAST_STEP = 2**62


class Transition(NamedTuple):
    """How the state moves over an interval: F, G and B."""

    matrix: Floats
    noise: Floats
    control: Floats

    @classmethod
    def uncontrolled(cls, matrix: Floats, noise: Floats) -> "Transition":
        return cls(matrix, noise, np.zeros((len(matrix), 0)))

    def in_decimals(self) -> "Transition":
        return Transition(*map(to_decimals, self))

    def in_doubles(self) -> "Transition":
        return Transition(*(np.asarray(part, dtype=np.float64) for part in self))

    def then(self, later: "Transition") -> "Transition":
        """This move followed by another, with the control input held."""
        return Transition(
            product(later.matrix, self.matrix),
            later.spread(self.noise),
            product(later.matrix, self.control) + later.control,
        )

    def spread(self, covariance_root: Floats) -> Floats:
        """The root of F P F' + G G', given the root of P."""
        return narrowed(np.hstack([product(self.matrix, covariance_root), self.noise]))

    def repeated(self, count: int) -> "Transition":
        """This move made `count` >= 1 times, in log2(count) products."""
        if count == 1:
            return self
        doubled = self.then(self).repeated(count // 2)
        return doubled.then(self) if count % 2 else doubled


class Observation(NamedTuple):
    """How the state is read: H and R."""

    matrix: Floats
    noise: Floats


@dataclass(frozen=True, eq=False)
class System:
    initial_mean: Floats
    initial_root: Floats
    # The move into a step. The second argument is the interval, which only `continuous` uses.
    move_into: Callable[[int, float], Transition]
    observation_at: Callable[[int], Observation]
    offset: Floats
    readout: Floats
    readout_offset: Floats
    # States from this one on are the sensor's correlated noise.
    signal_size: int
    # From step `prelude` on, the matrices repeat every `cycle` steps; 0 if they never do.
    cycle: int = 1
    prelude: int = 0
    # Gaps are in seconds and of any length, not in whole steps.
    continuous: bool = False
    # What `move_into` calls, if that is all it does. A filter then calls it with no Python.
    motion: Motion | None = None
    # Column j raises channel j's signal by one, past values included.
    levels: Floats | None = None
    # Channels whose level is unknown until their first reading.
    diffuse: tuple[int, ...] = ()
    # Channels that are in degrees on a circle.
    angles: tuple[int, ...] = ()
    # No channel is ever an exact function of the others and the past.
    regular: bool = True
    # The initial covariance is a stationary one, and so shows how closely the states are tied.
    stationary: bool = False

    @property
    def size(self) -> int:
        return len(self.initial_mean)

    def phase(self, step: int) -> int:
        """The earliest step from which on the matrices are those from `step` on."""
        if self.cycle == 0 or step < self.prelude:
            return min(step, _LAST_STEP)
        return self.prelude + (step - self.prelude) % self.cycle

    def transition(self, step: int, gap: float, *, decimal: bool = False) -> Transition:
        """The move from `step` to `gap` steps (or seconds, if continuous) later."""

        def walk(start: int, stop: int) -> Transition:
            moves = (self.move_into(t + 1, 1) for t in range(start, stop))
            return reduce(Transition.then, map(Transition.in_decimals, moves) if decimal else moves)

        if gap == 0:
            control = np.zeros_like(self.move_into(1, 1).control)
            still = Transition(np.eye(self.size), np.zeros((self.size, 0)), control)
            return still.in_decimals() if decimal else still
        if self.continuous or gap == 1:
            move = self.move_into(step + 1, gap)
            return move.in_decimals() if decimal else move
        steps = int(gap)
        if memory := self._memory(step, steps):
            return walk(step + steps - memory, step + steps)
        # An unstable system may overflow over a long gap. The watchdog deals with that.
        with np.errstate(over="ignore", invalid="ignore"):
            lead = steps if self.cycle == 0 else min(steps, max(0, self.prelude - step))
            cycles, rest = divmod(steps - lead, self.cycle or 1)
            start = step + lead + rest
            parts = [walk(step, start)] if start > step else []
            if cycles:
                parts.append(walk(start, start + self.cycle).repeated(cycles))
            return reduce(Transition.then, parts)

    def can_cross(self, step: int, gap: float) -> bool:
        """Whether `transition` would take no more than so many steps one at a time."""
        return self.cycle > 0 or gap <= MAX_WALKED_GAP or self._memory(step, int(gap)) is not None

    def _memory(self, step: int, gap: int) -> int | None:
        """The last steps of a long gap, over which all that came before them is forgotten."""
        if self.cycle or gap <= _SHORT_GAP:
            return None
        scales = self.state_scales
        remembered = np.diag(1 / scales)
        with np.errstate(over="ignore", invalid="ignore"):
            for back in range(min(gap, _LONGEST_MEMORY)):
                remembered = remembered @ self.move_into(step + gap - back, 1).matrix
                if np.abs(remembered * scales).max() < _FORGOTTEN:
                    return back + 1
        return None

    def needs_decimals(self, gap: float) -> bool:
        """Whether the move over so many steps cancels beyond what doubles hold."""
        return gap > 1 and gap > self._safe_gap

    @cached_property
    def condition(self) -> float:
        """How many times better some combination of the states is known than any one alone.
        A step's rounding is that many times larger, as a share of the error."""
        if not self.stationary:
            return 1.0
        rows = self.initial_root[self.initial_root.any(axis=1)]
        return float(np.linalg.cond(rows / np.linalg.norm(rows, axis=1)[:, None]))

    @cached_property
    def _safe_gap(self) -> float:
        if self.condition > _ILL_CONDITIONED:
            return 1
        steps = self.cycle or 1
        power = safe_power(self.transition(self.prelude, steps).matrix, self.state_scales)
        return power * steps if power > 1 else 1

    def noise_factors(self, factor: float) -> Floats:
        """`factor` for each state of the sensor's noise, and 1 for the signal's."""
        factors = np.ones(self.size)
        factors[self.signal_size :] = factor
        return factors

    def signal_readout(self, step: int) -> Floats:
        """What the sensor would read of the state if it had no noise."""
        return self.observation_at(step).matrix * self.noise_factors(0.0)

    def rescaled(self, move: Transition, before: float, scale: float) -> Transition:
        """What a change of scale does to correlated noise."""
        kept = share_kept(before, scale)
        factors = self.noise_factors(kept)[:, None]
        fresh = self._sensor_root * math.sqrt(max(0.0, 1 - kept**2))
        noise = np.concatenate([factors * move.noise, fresh], axis=1)
        return Transition(factors * move.matrix, noise, factors * move.control)

    @cached_property
    def _sensor_root(self) -> Floats:
        return np.pad(
            narrowed(self.initial_root[self.signal_size :]), ((self.signal_size, 0), (0, 0))
        )

    @cached_property
    def state_scales(self) -> Floats:
        """A typical size for each state, so that tolerances need not depend on units."""
        spread, variances = self.initial_root, (self.initial_root**2).sum(axis=1)
        for step in range(self.size):
            if variances.all():
                break
            spread = self.move_into(step + 1, 1).spread(spread)
            variances = np.where(variances > 0, variances, (spread**2).sum(axis=1))
        return np.sqrt(np.where(variances > 0, variances, 1.0))

    @cached_property
    def noise_variances(self) -> Floats:
        """The variance of each channel's whole sensor noise, correlated and white."""
        matrix, white = self.observation_at(0)
        correlated = matrix[:, self.signal_size :] @ self.initial_root[self.signal_size :]
        return np.asarray(np.diag(white) + (correlated**2).sum(axis=1))

    @cached_property
    def reading_scales(self) -> Floats:
        """For each channel, a variance that any error of rounding must stay far below."""
        matrix, white = self.observation_at(0)
        with np.errstate(over="ignore"):
            fresh = ((matrix @ self.move_into(1, 1).noise) ** 2).sum(axis=1) + white.diagonal()
            scales = np.maximum(self.noise_variances, 1e-6 * fresh)
            seen = ((matrix * self.state_scales) ** 2).sum(axis=1)
        return np.asarray(np.where(scales > 0, scales, seen))

    def level_directions(self, step: int, channels: Iterable[int]) -> Floats:
        """One column a channel: the least change of the signal that raises it by one."""
        chosen = list(channels)
        if self.levels is not None:
            return self.levels[:, chosen]
        scales = np.where(np.arange(self.size) < self.signal_size, self.state_scales, 0.0)
        seen = self.observation_at(step).matrix[chosen] * scales
        lengths = np.linalg.norm(seen, axis=1)
        lengths[lengths == 0] = 1.0
        return np.asarray(scales[:, None] * np.linalg.pinv(seen / lengths[:, None]) / lengths)


class Process(NamedTuple):
    """A time-invariant piece of a system: a signal, or the correlated part of its noise."""

    transition: Transition
    initial_root: Floats
    observation: Observation

    def plus(self, other: "Process") -> "Process":
        """The sum of two independent processes, with this one's states first."""
        mine, theirs = self.transition, other.transition
        return Process(
            Transition(*map(block_diagonal, mine, theirs)),
            block_diagonal(self.initial_root, other.initial_root),
            Observation(
                np.hstack([self.observation.matrix, other.observation.matrix]),
                self.observation.noise + other.observation.noise,
            ),
        )


def white_process(covariance: Floats) -> Process:
    """White noise, which needs no state."""
    empty = np.zeros((0, 0))
    reading = Observation(np.zeros((len(covariance), 0)), covariance)
    return Process(Transition(empty, empty, empty), empty, reading)


def has_full_rank(covariance: Floats) -> bool:
    return len(root(covariance).T) == len(covariance)
