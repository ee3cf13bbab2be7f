"""What a nonlinear filter expects of the readings to come, by the lines along its forecast."""

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.linear.passage import chance_of_passing, normals
from streamkf.filters.linear.reading_forecast import on_circle
from streamkf.filters.nonlinear.step import NonlinearFilter, PredictedState
from streamkf.filters.options import normal_bound
from streamkf.filters.reference import Gaussian
from streamkf.filters.results import standard_deviations
from streamkf.filters.rules import Watch
from streamkf.models.matrices import root


def reading_bounds(
    kf: NonlinearFilter, state: Gaussian, scale: float, probability: float
) -> Floats:
    """Each channel's low and high bound: h(m) ± so many stds, of H P H' + R."""
    mean, S = kf.reading_at(state, scale)
    margin = normal_bound(probability) * standard_deviations(S)
    bounds, angles = np.array([mean - margin, mean + margin]), kf.model.observation.angles
    bounds[:, angles] = on_circle(bounds[:, angles])
    return bounds


def chance(kf: NonlinearFilter, path: list[PredictedState], watch: Watch) -> float:
    """That a channel, without its noise, or a state passes a level from now to the path's end."""
    states = [kf.estimate, *(step.state for step in path)]
    means, rows = map(np.array, zip(*(_line(kf, own, watch.field) for own in states), strict=True))
    variances = np.einsum("ti,tij,tj->t", rows, [own.covariance for own in states], rows)

    def drawn() -> Floats:
        random = np.random.default_rng(0)

        def noise(covariance: Floats) -> Floats:
            spread = root(covariance)
            return spread @ normals(random, spread.shape[1])

        errors = noise(kf.estimate.covariance)
        seen = [rows[0] @ errors]
        for row, step in zip(rows[1:], path, strict=True):
            errors = step.F @ errors + noise(step.Q)
            seen.append(row @ errors)
        return np.array(seen)

    return chance_of_passing(watch.rule.sign * (watch.rule.level - means), variances, drawn)


def _line(kf: NonlinearFilter, state: Gaussian, field: int) -> tuple[float, Floats]:
    """The value and the slopes of one of the channels, or of the states after them."""
    if (index := field - len(kf.model.channels)) >= 0:
        return state.mean[index], np.eye(len(state.mean))[index]
    mean, H, _ = kf.expected_reading(state, 0.0)
    return mean[field], H[field]
