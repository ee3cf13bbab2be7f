"""The smoother that Python programs use."""

from numpy.typing import ArrayLike

from streamkf.errors import UsageError
from streamkf.events import log_event
from streamkf.filters.arguments import checked_block
from streamkf.filters.linear.smoother import smooth_block
from streamkf.filters.nonlinear.blocks import smooth_rows
from streamkf.filters.options import check_method
from streamkf.filters.policies.policy import Policy
from streamkf.filters.positions.blocks import smooth_positions
from streamkf.filters.results import Path
from streamkf.models.base import Model
from streamkf.models.nonlinear.model import NonlinearModel


def smooth(
    model: Model,
    readings: ArrayLike,
    *,
    times: ArrayLike | None = None,
    inputs: ArrayLike | None = None,
    sigmas: ArrayLike | None = None,
    gate: float | None = None,
    method: str = "ukf",
) -> Path:
    """The mean and covariance at each reading, given all of them. Arguments are as for `Filter`.
    `method` is for a `NonlinearModel`: a linear one is smoothed exactly.

    >>> import streamkf
    >>> model = streamkf.ARModel(streamkf.ARProcess([0.5], 3.0))
    >>> smooth(model, [1.0, None, 4.0]).mean.ravel()
    array([1., 2., 4.])
    """
    if not isinstance(model, Model):
        raise UsageError(f"smooth needs a model, not {type(model).__name__}; fit learns one")
    table, columns = checked_block(model, readings, times, inputs, sigmas)
    policy = Policy(len(model.channels), gate)
    check_method(method)
    if isinstance(model, NonlinearModel):
        path, events = smooth_rows(model, method, table, columns, policy)
    else:
        smoother = smooth_positions if model.geodetic else smooth_block
        path, events = smoother(model, table, columns, policy)
    for event in events:
        log_event(event)
    return path
