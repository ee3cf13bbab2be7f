"""A progress bar on the terminal, for work that takes a while."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from streamkf.cli.logs import printable
from streamkf.transports.files import STANDARD, source_name

if TYPE_CHECKING:
    from rich.progress import Progress

    from streamkf.service.feed import Feed

_PATIENCE = 0.5  # seconds; a shorter run shows no bar, and does not load Rich


class Advance(Protocol):
    def __call__(self, share: float, note: str = "", /) -> None: ...


@contextmanager
def progress_bar(source: str) -> Iterator[Advance]:
    """Gives what is to be told the share of the work that is done."""
    due = time.monotonic() + _PATIENCE if sys.stderr.isatty() else float("inf")
    bar: Progress | None = None

    def advance(share: float, note: str = "", /) -> None:
        nonlocal bar
        if bar is None and time.monotonic() >= due:
            bar = _new_bar()
            bar.add_task(printable(Path(source_name(source)).name), total=1, note=note)
            exits.enter_context(bar)
        if bar is not None:
            bar.update(bar.task_ids[0], completed=share, note=note)

    with ExitStack() as exits:
        yield advance


@contextmanager
def show_progress(feed: "Feed") -> Iterator[None]:
    from streamkf.transports.file_sources import FileSource

    source, route = feed.source, feed.plan.route
    fills_screen = route.output == STANDARD and sys.stdout.isatty()
    if not isinstance(source, FileSource) or not sys.stderr.isatty() or fills_screen:
        yield
        return
    with progress_bar(route.source) as advance:
        feed.on_batch.append(
            lambda: advance(
                source.position / (source.size or 1), f"{feed.counts['readings']:,} readings"
            )
        )
        yield


def _new_bar() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[note]}"),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
