"""The errors that streamkf raises on purpose. Each message names the cause and the place."""

import logging


def is_much(lost: int, total: int) -> bool:
    """Whether so many of an input's records are lost that its user is warned."""
    return lost > max(0.1 * total, 2)


def warn_unused(option: str, why: str) -> None:
    """Not an error, since a call that an earlier release ran must go on running."""
    logging.getLogger("streamkf").warning("%s has no effect: %s", option, why)


class StreamkfError(Exception):
    """A failure that the command line reports in one message, with no traceback."""

    exit_status = 1


class UsageError(StreamkfError, ValueError):
    """A call that cannot be carried out as written."""

    exit_status = 2


class ModelError(UsageError):
    """A model that is malformed, not admissible, or cannot work."""


class InputError(StreamkfError, ValueError):
    """Input that cannot be read as a whole. One bad record is logged instead."""


class CheckpointError(StreamkfError):
    """Saved state that is damaged, locked, too new, or made for another model."""


class DivergenceError(StreamkfError):
    """The error covariance broke down, and the filter was told to stop when it does."""
