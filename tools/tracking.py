"""Two textbook nonlinear problems, and filterpy's filters for them, for tests and benchmarks."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamkf import NonlinearModel


class Problem(NamedTuple):
    """A target at a nearly constant velocity, and a sensor that reads a function of its place."""

    move: np.ndarray
    sensor: Callable[[np.ndarray], np.ndarray]
    slopes: Callable[[np.ndarray], np.ndarray]
    process_noise: np.ndarray
    measurement_noise: np.ndarray
    start: np.ndarray
    spread: np.ndarray  # the initial covariance
    angles: tuple[str, ...] = ()

    def model(self, *, jacobians: bool = True, **changes: Any) -> NonlinearModel:
        keys = {
            "transition": self.move.dot,
            "observation": self.sensor,
            "transition_jacobian": (lambda x: self.move) if jacobians else None,
            "observation_jacobian": self.slopes if jacobians else None,
            "process_noise": self.process_noise,
            "measurement_noise": self.measurement_noise,
            "initial_mean": self.start,
            "initial_covariance": self.spread,
            "angles": self.angles,
        }
        return NonlinearModel(**keys | changes)

    def record(self, steps: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The readings, and the true states."""
        random, zeros = np.random.default_rng(seed), np.zeros(len(self.start))
        states = [random.multivariate_normal(self.start, self.spread)]
        for kick in random.multivariate_normal(zeros, self.process_noise, steps - 1):
            states.append(self.move @ states[-1] + kick)
        noise = random.normal(size=(steps, 1)) * math.sqrt(self.measurement_noise.item())
        readings = np.array([self.sensor(state) for state in states]) + noise
        return readings % 360 if self.angles else readings, np.array(states)

    def filterpy_means(self, method: str, readings: np.ndarray) -> np.ndarray:
        from filterpy import kalman

        n, residual = len(self.start), _turn if self.angles else np.subtract
        if method == "ekf":
            peer = kalman.ExtendedKalmanFilter(n, 1)
            peer.F, given = self.move, (self.slopes, self.sensor, None, (), (), residual)
        else:
            points = kalman.MerweScaledSigmaPoints(n, alpha=1, beta=2, kappa=0)
            angular = {"z_mean_fn": _mean_bearing, "residual_z": _turn} if self.angles else {}
            peer = kalman.UnscentedKalmanFilter(
                n, 1, 1, self.sensor, lambda x, dt: self.move.dot(x), points, **angular
            )
            peer.sigmas_f, given = points.sigma_points(self.start, self.spread), ()
        peer.x, peer.P = self.start.copy(), self.spread.copy()
        peer.Q, peer.R, means = self.process_noise, self.measurement_noise, []
        for reading in readings:
            peer.update(reading, *given)
            means.append(peer.x)
            peer.predict()
        return np.array(means)


def _turn(to: np.ndarray, start: np.ndarray) -> np.ndarray:
    return (to - start + 180) % 360 - 180


def _mean_bearing(bearings: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return bearings[0] + weights @ _turn(bearings, bearings[0])


def _steady(density: float) -> tuple[np.ndarray, np.ndarray]:
    return np.array([[1.0, 1], [0, 1]]), density * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])


def slant_range() -> Problem:
    """A radar reads its distance from an aircraft: the state is range, speed and height."""
    move, noise = np.eye(3), np.diag([0, 0, 0.1])
    move[:2, :2], noise[:2, :2] = _steady(0.1)
    return Problem(
        move,
        lambda x: np.array([math.hypot(x[0], x[2])]),
        lambda x: np.array([[x[0], 0, x[2]]]) / math.hypot(x[0], x[2]),
        noise,
        np.array([[25.0]]),
        np.array([500.0, 100, 1000]),
        np.diag([2500.0, 100, 2500]),
    )


def bearings_only() -> Problem:
    """A ship passes north of a listener: the state is east, its rate, north and its rate."""
    move, noise = (np.kron(np.eye(2), part) for part in _steady(1e-4))
    return Problem(
        move,
        lambda x: np.array([math.degrees(math.atan2(x[0], x[2])) % 360]),
        lambda x: np.array([[x[2], 0, -x[0], 0]]) * (180 / math.pi / (x[0] ** 2 + x[2] ** 2)),
        noise,
        np.array([[0.25]]),
        np.array([-300.0, 5, 1000, -1]),
        np.diag([2500.0, 0.25, 2500, 0.25]),
        ("value",),
    )
