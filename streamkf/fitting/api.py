"""`streamkf.fit`"""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamkf.errors import UsageError
from streamkf.filters.arguments import as_rows, as_times, columns_by_name, with_own_times
from streamkf.fitting.fitter import Fitter, assembled
from streamkf.fitting.recording import Recording
from streamkf.fitting.remarks import warnings
from streamkf.fitting.scope import Scope
from streamkf.models.base import Model, angle_channels
from streamkf.models.checks import as_names
from streamkf.records import POSITION_CHANNELS

_log = logging.getLogger("streamkf")


def fit(
    readings: ArrayLike,
    *,
    times: ArrayLike | None = None,
    channels: Sequence[str] | None = None,
    signal_order: int | None = None,
    noise_order: int | None = None,
    differences: int | None = None,
    joint: bool = False,
    noise_from: ArrayLike | None = None,
    truth: ArrayLike | None = None,
    sigmas: ArrayLike | None = None,
    angles: Sequence[str] | None = None,
) -> Model:
    """Learn a model from readings of shape (steps,) or (steps, channels). NaN is missing.

    The result is an `ar` model, with a period if there are `times` or a data frame has its own.
    Irregular times give a `kinematic` one, and so do channels named ("lat", "lon"). Orders and
    differences that are not given are chosen. `noise_from` is readings of the sensor at rest, and
    `truth` those of a reference instrument. Raises `ValueError` if nothing can be learned.

    >>> import streamkf
    >>> true = streamkf.ARModel(streamkf.ARProcess([0.95], 1.0), streamkf.ARProcess([], 4.0))
    >>> model = fit(streamkf.simulate(true, 2000, seed=1).readings)
    >>> model.signal.order, model.noise.order, round(model.noise.innovation.item())
    (1, 0, 4)
    """
    scope = Scope(signal_order=signal_order, noise_order=noise_order, differences=differences)
    if noise_from is not None and truth is not None:
        raise UsageError("give noise_from or truth, not both")
    wanted = () if channels is None else as_names(channels, "channels", None, "value")
    readings, times = with_own_times(readings, times, wanted)
    readings = columns_by_name(readings, wanted)
    width = _width(readings)
    values = as_rows(readings, "readings", width)
    labels = list(getattr(readings, "columns", ()))
    if channels is None and labels and all(isinstance(label, str) for label in labels):
        channels = labels
    names = as_names(channels, "channels", width, "value")
    truth, noise_from = (columns_by_name(table, names) for table in (truth, noise_from))
    shared: dict[str, Any] = {
        "channels": names,
        "angles": angle_channels(angles, names),
        "geodetic": names == POSITION_CHANNELS,
    }
    data = Recording(
        values=values,
        times=None if times is None else as_times(times, len(values), np.nan),
        sigmas=None if sigmas is None else as_rows(sigmas, "sigmas", 1, len(values)).ravel(),
        truth=None if truth is None else as_rows(truth, "truth", width, len(values)),
        **shared,
    ).prepared()
    rest = None
    if noise_from is not None:
        rest = Recording(values=as_rows(noise_from, "noise_from", width), **shared).prepared()
    parts = Fitter(scope, joint=joint, rest=rest).fit(data)
    for warning in warnings(data, parts):
        _log.warning("%s", warning)
    return assembled(data, parts)


def _width(readings: Any) -> int:
    if isinstance(readings, list | tuple):
        first = next((row for row in readings if row is not None), 0)
        return max(1, len(first)) if isinstance(first, list | tuple | np.ndarray) else 1
    shape: Sequence[int] = getattr(readings, "shape", ())
    return max(1, int(shape[1])) if len(shape) > 1 else 1
