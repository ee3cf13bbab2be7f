"""A progress bar on the terminal, for a file that takes a while."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from streamkf.cli.logs import printable
from streamkf.service.feed import Feed
from streamkf.transports.file_sources import FileSource
from streamkf.transports.files import STANDARD, source_name

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 0.5  # seconds; a shorter run shows no bar, and does not load Rich


@contextmanager
def show_progress(feed: Feed) -> Iterator[None]:
    source, route = feed.source, feed.plan.route
    fills_screen = route.output == STANDARD and sys.stdout.isatty()
    if not isinstance(source, FileSource) or not sys.stderr.isatty() or fills_screen:
        yield
        return
    due = time.monotonic() + _PATIENCE
    bar: Progress | None = None

    def advance() -> None:
        nonlocal bar
        if bar is None and time.monotonic() >= due:
            bar = exits.enter_context(_new_bar())
            name = printable(Path(source_name(route.source)).name)
            bar.add_task(name, total=source.size, readings=0)
        if bar is not None:
            readings = feed.counts["readings"]
            bar.update(bar.task_ids[0], completed=source.position, readings=readings)

    with ExitStack() as exits:
        feed.on_batch.append(advance)
        yield


def _new_bar() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[readings]:,} readings"),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
