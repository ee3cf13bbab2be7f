"""One reading through a nonlinear filter: predict, correct, judge, forecast, and commit.

Nothing is kept until the last call of the model's functions has come back, so one that fails leaves
the filter as it was.
"""

from typing import NamedTuple

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError, UsageError
from streamkf.events import Event, EventKind
from streamkf.filters import reference
from streamkf.filters.estimator import Plain
from streamkf.filters.failures import CAUSES, Failure
from streamkf.filters.nonlinear.linearisation import Linearise, extended, unscented
from streamkf.filters.policies.judge import InnovationJudge
from streamkf.filters.policies.policy import Policy
from streamkf.filters.policies.recovery import Remedy, choose_remedy, describe_remedy
from streamkf.filters.reference import Gaussian
from streamkf.models.checks import LARGEST_NUMBER
from streamkf.models.nonlinear.model import NonlinearModel
from streamkf.models.system import MAX_WALKED_GAP
from streamkf.records import STATUSES

_METHODS: dict[str, Linearise] = {"ekf": extended, "ukf": unscented}
_OUTLIER, _RESET = STATUSES.index("outlier"), STATUSES.index("reset")
_VAST = 1e200  # a variance on its way to overflow


class PredictedState(NamedTuple):
    """A state before its reading, and the linearised move that led to it."""

    state: Gaussian
    F: Floats
    Q: Floats


class Step(NamedTuple):
    prior: PredictedState
    estimate: Gaussian
    ahead: PredictedState  # by one step
    innovation: Floats
    nis: float
    status: int


class _Failed(Exception):
    """With a `Failure`."""


class NonlinearFilter:
    """The default `method`, "ud", stands for "ukf", which asks least of the model."""

    def __init__(self, model: NonlinearModel, method: str, policy: Policy) -> None:
        self.method = "ukf" if method == "ud" else method
        if self.method not in _METHODS:
            raise UsageError(f"a NonlinearModel takes the method ekf or ukf, not {method!r}")
        self.model, self._policy, self._linearise = model, policy, _METHODS[self.method]
        self._judge = InnovationJudge(policy, model.channels)
        P = model.initial_covariance
        self._start = PredictedState(Gaussian(model.initial_mean, P), 0 * P, P)
        self.estimate, self._ahead = self._start.state, self._start
        self.inputs = np.zeros(len(model.inputs)) if model.inputs else None  # as last read
        self.count = self._divergences = 0
        self.events: list[Event] | None = None

    def step(self, reading: Floats, gap: float, inputs: Floats | None, scale: float) -> Step:
        """`inputs` move the state on from this step. `scale` is a factor on the sensor's noise."""
        inputs, tries, told = self.held(self.inputs, inputs), 0, []
        while True:
            try:
                prior = self._start if tries else self._prior(gap)
                prior, estimate, innovation, status = self._correct(prior, reading, scale)
                ahead = self.predict(estimate, inputs)
                break
            except _Failed as failed:
                told += self._recover(failed.args[0], tries)
                tries += 1
        told += self._judge.commit(status, self.count)
        if told:
            self._tell(told)
        self.estimate, self._ahead, self.inputs = estimate, ahead, inputs
        self.count += 1
        status = _RESET if tries else status
        return Step(prior, estimate, ahead, innovation, self._judge.nis, status)

    def predict(self, state: Gaussian, inputs: Floats | None) -> PredictedState:
        """m⁻ = f(m),   P⁻ = F P F' + Q"""
        f = self.model.transition
        mean, F, Q = self._linearise(f, state, self.model.process_noise, inputs)
        P = reference.predicted_covariance(state, F, Q)
        if not sum(P.diagonal().tolist()) < _VAST:
            raise _Failed(Failure.NOT_FINITE)
        return PredictedState(Gaussian(f.wrapped(mean), P), F, Q)

    def expected_reading(self, state: Gaussian, scale: float) -> tuple[Floats, Floats, Floats]:
        """h(m⁻), H and R."""
        R = self.model.measurement_noise
        R = R if scale == 1 else scale**2 * R
        return self._linearise(self.model.observation, state, R, None)

    def reading_at(self, state: Gaussian, scale: float) -> Gaussian:
        """Where a reading of this state falls. With a `scale` of 0, that of a perfect sensor."""
        mean, H, R = self.expected_reading(state, scale)
        S = reference.innovation_covariance(state, H, R)
        return Gaussian(self.model.observation.wrapped(mean), S)

    @staticmethod
    def held(last: Floats | None, inputs: Floats | None) -> Floats | None:
        """An input that is absent stays as it was."""
        if last is None or inputs is None:
            return last
        return np.where(np.abs(inputs) < LARGEST_NUMBER, inputs, last)

    def _prior(self, gap: float) -> PredictedState:
        """After so many steps. The first of them was the last reading's forecast."""
        if gap == 1 or not self.count:
            return self._ahead
        if gap == 0:
            still = np.eye(len(self.estimate.mean))
            return PredictedState(self.estimate, still, 0 * still)
        if gap > MAX_WALKED_GAP:
            raise _Failed(Failure.LONG_GAP)
        state, whole_F, whole_Q = self._ahead
        for _ in range(int(gap) - 1):
            state, F, Q = self.predict(state, self.inputs)
            whole_F, whole_Q = F @ whole_F, F @ whole_Q @ F.T + Q
        return PredictedState(state, whole_F, whole_Q)

    def _correct(
        self, prior: PredictedState, reading: Floats, scale: float
    ) -> tuple[PredictedState, Gaussian, Floats, int]:
        """ν = y − h(m⁻), on the channels that were read. Also gives the gate's verdict."""
        read = [abs(value) < LARGEST_NUMBER for value in reading.tolist()]
        if not any(read):
            return prior, prior.state, np.full(len(read), np.nan), self._judge.judge_none()
        expected, H, R = self.expected_reading(prior.state, scale)
        if all(read):
            innovation = seen = self.model.observation.difference(reading, expected)
        else:
            innovation = self.model.observation.difference(
                np.where(read, reading, np.nan), expected
            )
            seen, H, R = innovation[read], H[read], R[np.ix_(read, read)]
        S = reference.innovation_covariance(prior.state, H, R)
        status = self._judge.judge(innovation, S)
        if status < 0:
            raise _Failed(Failure.NOT_FINITE)
        if status == _OUTLIER:
            return prior, prior.state, innovation, status
        if status == _RESET:
            prior = self._widened(prior, seen, H)
            S = reference.innovation_covariance(prior.state, H, R)
        mean, P = reference.correct(prior.state, seen, H, R, S)
        return prior, Gaussian(self.model.transition.wrapped(mean), P), innovation, status

    def _widened(self, prior: PredictedState, innovation: Floats, H: Floats) -> PredictedState:
        """For a new level: as unsure as at the start, and of the least change that explains it."""
        (mean, P), start = prior.state, self.model.initial_covariance
        change = (P + start) @ H.T @ np.linalg.pinv(H @ (P + start) @ H.T) @ innovation
        added = start + np.outer(change, change)
        return PredictedState(Gaussian(mean, P + added), prior.F, prior.Q + added)

    def _recover(self, failure: int, tries: int) -> list[tuple[EventKind, str]]:
        """What to tell of a new start. Raises if there is to be none."""
        self._divergences += failure != Failure.LONG_GAP
        remedy = choose_remedy(failure, tries, self._policy.on_divergence, can_fall_back=False)
        told = describe_remedy(failure, remedy, self.method, self._divergences)
        if remedy is Remedy.STOP and told:
            self._tell([told])
            raise DivergenceError(f"at reading {self.count}, {CAUSES[failure]}")
        return [told] if told else []

    def _tell(self, told: list[tuple[EventKind, str]]) -> None:
        self.events = (self.events or []) + [Event(*each, self.count) for each in told]

    def path(self, inputs: list[Floats | None]) -> list[PredictedState]:
        """A step for each of these, which are the inputs read at it. The filter stays as it is."""
        path, held = [self._ahead], self.inputs
        try:
            for given in inputs[:-1]:
                held = self.held(held, given)
                path.append(self.predict(path[-1].state, held))
        except _Failed as failed:
            raise DivergenceError(f"{len(path)} steps on, {CAUSES[failed.args[0]]}") from None
        return path

    def dump(self) -> Plain:
        """Version 1 of the state."""
        arrays = (
            packed(self.estimate, self._ahead),
            self.inputs is not None and self.inputs.tolist(),
        )
        return self.count, self._divergences, self._judge.dump(), *arrays

    def load(self, saved: Plain) -> None:
        self.count, self._divergences, judge, arrays, inputs = saved
        self.estimate, self._ahead = unpacked(arrays, len(self.model.states))
        self.inputs = np.reshape(inputs, len(self.model.inputs)) if self.model.inputs else None
        self._judge.load(judge)


def packed(state: Gaussian, prediction: PredictedState) -> bytes:
    return np.vstack([*state, *prediction.state, prediction.F, prediction.Q]).tobytes()


def unpacked(numbers: bytes, n: int) -> tuple[Gaussian, PredictedState]:
    table = np.frombuffer(numbers).reshape(4 * n + 2, n)
    (m,), P, (later_m,), later_P, F, Q = np.split(table, np.cumsum([1, n, 1, n, n]))
    return Gaussian(m, P), PredictedState(Gaussian(later_m, later_P), F, Q)
