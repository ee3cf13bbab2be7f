"""Smoothing: from a history's last row back, by the variances that it chose on the way."""

from streamkf.filters.positions.adaptive import hypothesis
from streamkf.filters.positions.adaptive.gaussian import TrackGaussian
from streamkf.filters.positions.adaptive.hypothesis import Hypothesis

STALE = 5  # rows: so few before a jump were a receiver's memory of where it last was
UNEXPLAINED = 3.0  # times the way that the later speed would have covered

SmoothedPath = list[tuple[Hypothesis, TrackGaussian, bool]]


def smoothed_path(last: Hypothesis, rows: int) -> SmoothedPath:
    """Up to so many rows, newest first, each with its state and whether it proved stale."""
    step, state, stale = last, last.state, False
    path = [(step, state, stale)]
    while len(path) < rows and step.parent is not None:
        parent = step.parent
        if step.event == hypothesis.RESTART and stale:
            state, stale = parent.state, False
        else:
            stale = stale or _was_stale(parent, step, state, len(path))
            state = state.earlier(step.gap) if stale else parent.state.smoothed(state, step.move)
        step = parent
        path.append((step, state, stale))
    return path


def _was_stale(parent: Hypothesis, step: Hypothesis, state: TrackGaussian, later: int) -> bool:
    if not step.jumped or parent.length > STALE or parent.length >= later:
        return False
    return abs(state.p - parent.state.p) > UNEXPLAINED * abs(state.v) * step.gap


def forget_before(survivors: list[Hypothesis], rows: int) -> None:
    """Each keeps so many rows before its last."""
    for step in survivors:
        for _ in range(rows):
            if step.parent is None:
                break
            step = step.parent
        step.parent = None


def forget_all(survivors: list[Hypothesis]) -> None:
    """Row by row. Left to itself, a history is freed by a recursion as deep as it is long."""
    for survivor in survivors:
        step: Hypothesis | None = survivor
        while step is not None:
            step.parent, step = None, step.parent
