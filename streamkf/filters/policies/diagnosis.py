"""The watchdog's words: how the readings differ from the model, and in which channel.

The step's errors are each given the channels after it: e = T ε, with T unit upper triangular and
the entries of ε independent. So one channel's fault also shows in the ε of those before it.
"""

from collections.abc import Sequence

import numpy as np

from streamkf.arrays import Flags, Floats
from streamkf.events import EventKind

_TIED = 1 / 3  # a correlation of a half
CLEARED = EventKind.CLEARED, "the readings agree with the model again"
_REFIT = "fit the model again on recent readings (streamkf fit)"
_DOUBT = (
    "do not trust the next estimates and forecasts; check the sensor and its datum, or use a gate "
    "to pass over spikes and take up new levels"
)
_MISMATCHES = (
    (
        EventKind.NIS_HIGH,
        "strays further from the forecast than the model allows, so the error bars are too "
        f"narrow: check the sensor, then raise the model's noise or {_REFIT}",
    ),
    (
        EventKind.NIS_LOW,
        "stays much closer to the forecast than the model expects, so the error bars are too "
        f"wide: check that the sensor is not stuck, then lower the model's noise or {_REFIT}",
    ),
    (
        EventKind.CORRELATED,
        "keeps missing the forecast on the same side, so the estimate lags: let the signal "
        f"move more freely, or {_REFIT}",
    ),
    (
        EventKind.CORRELATED,
        "misses the forecast on alternate sides, so the estimate follows the noise: raise the "
        f"model's noise, or {_REFIT}",
    ),
)


def describe_alarm(
    names: Sequence[str], cusums: list[float], level: float, mixing: Floats, precisions: Floats
) -> tuple[EventKind, str]:
    """`mixing` is T, and `precisions` are those of ε."""
    sums = np.reshape(cusums[:-1], (len(names), -1))[:, : len(_MISMATCHES)]
    if cusums[-1] > sums.max():  # the pooled sum for too much noise
        sums = sums[:, :1]
    channel, test = divmod(int(sums.argmax()), sums.shape[1])
    kind, message = _MISMATCHES[test]
    blamed = [channel]
    if kind == EventKind.NIS_HIGH:
        blamed = _sources_of_noise(channel, mixing, precisions, sums[:, 0] > level / 3)
    return kind, f"{' or '.join(names[i] for i in blamed)} {message}"


def describe_surprise(
    names: Sequence[str], followed: bool, errors: Floats, mixing: Floats, precisions: Floats
) -> tuple[EventKind, str]:
    channel, stds = _most_surprising(mixing, errors, precisions)
    if followed:
        return EventKind.RESET, f"{names[channel]} stays outside the gate; following the new level"
    return EventKind.SURPRISE, f"{names[channel]} is {stds:.3g} std from its forecast: {_DOUBT}"


def _most_surprising(mixing: Floats, errors: Floats, precisions: Floats) -> tuple[int, float]:
    """The channel that lies furthest from what all the others give, and by how many stds."""
    unmixing = np.linalg.inv(mixing)
    with np.errstate(all="ignore"):
        sizes = np.abs((precisions * errors) @ unmixing) / np.sqrt(precisions @ unmixing**2)
    sizes = np.where(precisions > 0, np.nan_to_num(sizes), 0)
    return int(sizes.argmax()), float(sizes.max())


def _sources_of_noise(channel: int, mixing: Floats, precisions: Floats, noisy: Flags) -> list[int]:
    """The last noisy channel that this one's error is tied to; else this one, or any so tied."""
    with np.errstate(all="ignore"):
        tied = (mixing[channel] ** 2 * precisions[channel] > _TIED * precisions) & (precisions > 0)
    tied[channel] = False
    culprits = np.flatnonzero(tied & noisy)[-1:].tolist()
    return culprits or [channel, *np.flatnonzero(tied).tolist()]
