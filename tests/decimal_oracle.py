"""Right answers where doubles give none: the textbook filter and smoother, in 600 digits."""

import decimal
from decimal import Decimal
from math import factorial

import numpy as np

CONTEXT = decimal.Context(600, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
FLAT = Decimal(10) ** 100  # the variance of a level that starts from its first reading


def exact(values):
    return np.vectorize(lambda x: Decimal(float(x)), otypes=[object])(np.asarray(values))


def solve(matrix, right):
    table = np.hstack([matrix, right])
    for j in range(len(matrix)):
        best = j + np.abs(table[j:, j]).argmax()
        table[[j, best]] = table[[best, j]]
        table[j] /= table[j, j]
        others = np.arange(len(matrix)) != j
        table[others] -= np.outer(table[others, j], table[j])
    return table[:, len(matrix) :]


def beside(first, second):
    both = exact(np.zeros(np.add(first.shape, second.shape)))
    both[: len(first), : first.shape[1]], both[len(first) :, first.shape[1] :] = first, second
    return both


def over(transition, noise, steps):
    """F^steps, and the noise that so many steps add."""
    if steps == 1:
        return transition, noise
    power, total = over(transition, noise, steps // 2)
    power, total = power @ power, power @ total @ power.T + total
    if steps % 2:
        return transition @ power, transition @ total @ transition.T + noise
    return power, total


def lags(process):
    """F, Q and H for the state of an autoregression's last values."""
    size, count = process.size, max(process.order, 1)
    transition, newest = np.eye(size * count, k=-size), np.eye(size, size * count)
    if process.order:
        transition[:size] = np.hstack(list(process.coefficients))
    return exact(transition), exact(newest.T @ process.innovation @ newest), exact(newest)


def ar(model):
    (f, q, h), (noise_f, noise_q, noise_h) = lags(model.signal), lags(model.noise)
    f, q, shown = beside(f, noise_f), beside(q, noise_q), np.hstack([h, 0 * noise_h])
    start = 0 * f[0], over(f, q, 2**40)[1]
    return start, lambda gap: over(f, q, int(gap)), np.hstack([h, noise_h]), 0 * h @ h.T, shown


def state_space(model):
    f, q = exact(model.transition), exact(model.process_noise)
    start = exact(model.initial_mean), exact(model.initial_covariance)
    sensor = exact(model.observation), exact(model.measurement_noise)
    return start, lambda gap: over(f, q, int(gap)), *sensor, exact(np.eye(len(f)))


def kinematic(model):
    """Of one channel in white noise."""
    size, density = model.order + 1, Decimal(model.process_noise.item())

    def move(gap):
        dt, f, q = Decimal(gap), *exact(np.zeros((2, size, size)))
        for i, j in np.ndindex(size, size):
            f[i, j] = dt ** (j - i) / factorial(j - i) if j >= i else 0
            a, b = size - 1 - i, size - 1 - j
            q[i, j] = density * dt ** (a + b + 1) / (factorial(a) * factorial(b) * (a + b + 1))
        return f, q

    vague = exact(model.system.initial_root) ** 2
    vague[0, 0] = FLAT
    sensor = exact(np.eye(1, size)), exact([[model.noise.white_sigma]]) ** 2
    return (0 * vague[0], vague), move, *sensor, exact(np.eye(size))


def answers(model, readings, times):
    """The means and stds of the filter, and of the smoother."""
    with decimal.localcontext(CONTEXT):
        kind = {"ar": ar, "state-space": state_space, "kinematic": kinematic}[model.kind]
        (x, p), move, h, r, shown = kind(model)
        filtered, predicted = [], []
        for row, reading in enumerate(np.reshape(readings, (len(times), -1))):
            if row:
                f, q = move(float(times[row] - times[row - 1]))
                x, p = f @ x, f @ p @ f.T + q
                predicted.append((x, p, f))
            if (seen := ~np.isnan(reading)).any():
                own = h[seen]
                gain = solve(own @ p @ own.T + r[np.ix_(seen, seen)], own @ p).T
                x, p = x + gain @ (exact(reading[seen]) - own @ x), p - gain @ own @ p
                p = (p + p.T) / 2
            filtered.append((x, p))
        smoothed = [filtered[-1]]
        for (x, p), (ahead, spread, f) in zip(filtered[-2::-1], predicted[::-1], strict=True):
            gain, (later, error) = solve(spread, f @ p).T, smoothed[0]
            smoothed.insert(0, (x + gain @ (later - ahead), p + gain @ (error - spread) @ gain.T))
        return [
            (
                np.array([shown @ x for x, _ in path], float),
                np.array(
                    [np.sqrt(np.abs((shown @ p @ shown.T).diagonal())) for _, p in path], float
                ),
            )
            for path in (filtered, smoothed)
        ]
