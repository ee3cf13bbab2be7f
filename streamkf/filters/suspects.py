"""Which channel is to blame when the readings do not suit the model.

The step's errors are each given the channels after it: e = T ε, with T unit upper triangular and
the entries of ε independent. So one channel's fault also shows in the ε of those before it.
"""

import numpy as np

from streamkf.arrays import Flags, Floats

_TIED = 1 / 3  # a correlation of a half


def most_surprising(mixing: Floats, errors: Floats, precisions: Floats) -> tuple[int, float]:
    """The channel that lies furthest from what all the others give, and by how many stds."""
    unmixing = np.linalg.inv(mixing)
    with np.errstate(all="ignore"):
        sizes = np.abs((precisions * errors) @ unmixing) / np.sqrt(precisions @ unmixing**2)
    sizes = np.where(precisions > 0, np.nan_to_num(sizes), 0)
    return int(sizes.argmax()), float(sizes.max())


def sources_of_noise(channel: int, mixing: Floats, precisions: Floats, noisy: Flags) -> list[int]:
    """The last noisy channel that this one's error is tied to; else this one, or any so tied."""
    with np.errstate(all="ignore"):
        tied = (mixing[channel] ** 2 * precisions[channel] > _TIED * precisions) & (precisions > 0)
    tied[channel] = False
    culprits = np.flatnonzero(tied & noisy)[-1:].tolist()
    return culprits or [channel, *np.flatnonzero(tied).tolist()]
