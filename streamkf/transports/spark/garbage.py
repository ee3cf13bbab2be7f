"""The garbage collector of a Python worker, which Spark keeps from task to task."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_THRESHOLD = 50_000  # new objects between collections; records make many, and few cycles


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """On an executor. The threshold is put back, since the worker also runs the user's code."""
    _freeze_imports()
    gc.collect()  # an engine has cycles, so the last bucket's filters are still there
    before = gc.get_threshold()
    gc.set_threshold(_THRESHOLD)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@cache
def _freeze_imports() -> None:
    """Spark collects after every task, and would go through all of pandas each time."""
    gc.freeze()
