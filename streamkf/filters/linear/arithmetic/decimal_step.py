"""The step of `forms.pyx` in decimals, for where it would cancel away every digit of a double.

That is after a long gap: a growing state is predicted far from any reading and must come all the
way back, and clustered roots move the state by huge terms that nearly cancel.
"""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.linear.arithmetic.compiled_model import INITIAL, CompiledModel, StepKey
from streamkf.models.decimals import DIGITS, Decimals, precision, sparse_product, to_decimals
from streamkf.models.matrices import EPSILON

# Rounding the result may move it by this share of its own error, at most.
_MOST_ROUNDING = 0.01
_FAR = 100  # stds: a mean beyond this is large for reasons of its own, not of the gap


class Before(NamedTuple):
    mean: Floats  # the state, then the held inputs
    rows: Floats  # the lagged states' errors and then the state's, as weights on independent errors
    variances: Floats  # of those
    reading: Floats  # NaN where a channel is not used
    fixed_gains: dict[int, Floats]  # on all the rows above it, of a channel that sets its level


class After(NamedTuple):
    mean: Floats  # the lagged states' shifts, then the state
    rows: Floats  # the lagged states', then the unit upper triangle U
    variances: Floats  # D
    remainders: Floats  # the part of each lagged state's error that the state no longer holds
    errors: Floats  # prediction less reading, each given the channels after it
    precisions: Floats


def decimal_step(compiled: CompiledModel, key: StepKey, before: Before) -> After | None:
    """None if doubles cannot hold the result, or have not held the state before it."""
    last = before.mean[: compiled.n], before.rows[-compiled.n :], before.variances
    if key[-1] != INITIAL and not _is_held(compiled, *last):
        return None
    digits = DIGITS + _lost_digits(compiled, key, before)
    with precision(digits):
        mean, rows, weights = _predicted(compiled, key, before, digits)
        states = slice(len(rows) - compiled.k - compiled.n, len(rows) - compiled.k)
        errors, precisions = np.zeros((2, compiled.k))
        for channel in np.flatnonzero(~np.isnan(before.reading))[::-1].tolist():
            pivot = states.stop + channel
            if channel in before.fixed_gains:
                gain = to_decimals(before.fixed_gains[channel])
                rows[:pivot] -= np.outer(gain, rows[pivot])
            else:
                gain, variance = _eliminate(rows, pivot, weights)
                precisions[channel] = 1 / variance if variance else 0
            errors[channel] = error = mean[pivot] - Decimal(before.reading[channel].item())
            mean[:pivot] -= gain * error

        factor, variances = np.eye(states.stop, compiled.n, k=-states.start), np.zeros(compiled.n)
        for state in reversed(range(compiled.n)):
            pivot = states.start + state
            factor[:pivot, state], variances[state] = _eliminate(rows, pivot, weights)
        remainders = rows[: states.start] * np.sqrt(weights)
    after = After(
        _doubles(mean[: states.stop]), factor, variances, _doubles(remainders), errors, precisions
    )
    return after if _is_held(compiled, after.mean[states], factor[states], variances) else None


def _predicted(
    compiled: CompiledModel, key: StepKey, before: Before, digits: int
) -> tuple[Decimals, ...]:
    """The mean of the joint vector, the rows of its errors, and their columns' weights."""
    n, k, lagged = compiled.n, compiled.k, len(before.rows) - compiled.n
    (matrix, noise, control), constant, (reading, white) = compiled.in_decimals(key, digits)
    state = (
        sparse_product(np.hstack([matrix, control]), to_decimals(before.mean)[:, None]) + constant
    )
    predicted = sparse_product(reading, state)[:, 0] + to_decimals(compiled.system.offset)
    mean = np.concatenate([to_decimals(np.zeros(lagged)), state[:, 0], predicted])
    for channel in compiled.system.angles:
        if not np.isnan(before.reading[channel]):
            error = mean[channel - k] - Decimal(before.reading[channel].item())
            direction = to_decimals(compiled.directions(compiled.arrival(key))[channel])
            mean[lagged:] -= 360 * round(error / 360) * direction

    own = to_decimals(before.rows)
    moved = np.hstack([sparse_product(matrix, own[lagged:]), noise])
    rows = to_decimals(np.zeros((lagged + n + k, moved.shape[1] + white.shape[1])))
    rows[:lagged, :n] = own[:lagged]
    rows[lagged:-k, : moved.shape[1]] = moved
    rows[-k:] = np.hstack([sparse_product(reading, moved), white])
    return mean, rows, to_decimals(np.append(before.variances, np.ones(rows.shape[1] - n)))


def _eliminate(rows: Decimals, pivot: int, weights: Decimals) -> tuple[Decimals, Decimal]:
    """Take the pivot out of the rows above it. Returns their shares of it, and its variance."""
    columns = np.flatnonzero(rows[pivot] * weights)
    own = rows[pivot, columns]
    variance = Decimal((own * own) @ weights[columns])
    # Less than the least double is what rounding left of a row that the others give exactly.
    if not float(variance):
        return to_decimals(np.zeros(pivot)), Decimal(0)
    shares = sparse_product(rows[:pivot, columns], (own * weights[columns] / variance)[:, None])[
        :, 0
    ]
    moved = np.flatnonzero(shares)
    rows[np.ix_(moved, columns)] -= np.outer(shares[moved], own)
    return shares, variance


def _lost_digits(compiled: CompiledModel, key: StepKey, before: Before) -> int:
    """Twice those that the state's error spans, since roots are found from covariances."""
    move = compiled.transition(*key[:2])
    stds = np.abs(before.rows[-compiled.n :]) @ np.sqrt(before.variances)
    grown = np.abs(move.matrix) @ stds + np.abs(move.noise).sum(axis=1)
    spanned = np.log10(np.clip(grown / compiled.system.state_scales, 1, 1e300).max())
    return 20 * int(spanned / 10)  # in tens, so that like steps share their matrices


def _is_held(compiled: CompiledModel, mean: Floats, factor: Floats, variances: Floats) -> bool:
    """False where states are each vastly uncertain, and yet closely known given one another."""
    scales, own = compiled.system.state_scales, factor.diagonal()
    with np.errstate(over="ignore", invalid="ignore"):
        stds = np.sqrt(factor**2 @ variances)
        grown = np.clip(np.abs(mean), stds, _FAR * stds) * (stds > _FAR * scales)
        unit = np.triu(factor / np.where(own != 0, own, 1), 1) + np.eye(len(own))
        rounding = EPSILON * np.abs(np.linalg.inv(unit)) @ grown
        room = np.abs(own) * np.sqrt(variances) + 1e-6 * scales
        return bool((rounding <= _MOST_ROUNDING * room).all())


def _doubles(numbers: Decimals) -> Floats:
    return np.asarray(numbers, dtype=np.float64)
