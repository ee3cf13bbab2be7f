"""Whole records through a nonlinear filter, for `Filter.run` and `smooth`."""

import math

import numpy as np

from streamkf.arrays import Floats
from streamkf.events import Event
from streamkf.filters.grid import NO_GRID, gap_on
from streamkf.filters.nonlinear.smoother import as_path, smoothed
from streamkf.filters.nonlinear.step import NonlinearFilter, Step
from streamkf.filters.policies.policy import Policy
from streamkf.filters.results import Path, Run
from streamkf.models.nonlinear.model import NonlinearModel

Grid = tuple[float, float, float]


def filter_rows(
    kf: NonlinearFilter, grid: Grid, readings: Floats, columns: dict[str, Floats]
) -> tuple[list[Step], Grid]:
    """`columns` are those of `checked_block`. `grid` places times, and is returned moved on."""
    rows, steps = len(readings), []
    times = columns["times"].tolist() if "times" in columns else [math.nan] * rows
    scales = columns["scales"].tolist() if "scales" in columns else [1.0] * rows
    inputs = columns.get("inputs", [None] * rows)
    for reading, time, given, scale in zip(readings, times, inputs, scales, strict=True):
        gap, grid = gap_on(grid, kf.model.period, time)
        steps.append(kf.step(reading, gap, given, scale))
    return steps, grid


def as_run(steps: list[Step], model: NonlinearModel) -> Run:
    now = as_path([step.estimate for step in steps], len(model.states))
    ahead = as_path([step.ahead.state for step in steps], len(model.states))
    return Run(
        now.mean,
        ahead.mean,
        np.reshape([step.innovation for step in steps], (-1, len(model.channels))),
        np.array([step.nis for step in steps]),
        np.array([step.status for step in steps], np.uint8),
        np.stack([now.covariance, ahead.covariance], axis=1),
        np.arange(len(steps), dtype=np.intc),
    )


def smooth_rows(
    model: NonlinearModel, method: str, readings: Floats, columns: dict[str, Floats], policy: Policy
) -> tuple[Path, list[Event]]:
    kf = NonlinearFilter(model, method, policy)
    steps, _ = filter_rows(kf, NO_GRID, readings, columns)
    path = smoothed([(step.estimate, step.prior) for step in steps], model.transition)
    return as_path(path, len(model.states)), kf.events or []
