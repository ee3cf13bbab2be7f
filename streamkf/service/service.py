"""A whole run: its feeds, its live page, its signals and its closing summary."""

import logging
import os
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Self

from streamkf.errors import StreamkfError, UsageError
from streamkf.service.broker_options import NO_BROKER, read_secret
from streamkf.service.feed import Feed
from streamkf.service.feed_options import FeedPlan, PageOptions
from streamkf.service.health import StallWatch, fault_of
from streamkf.service.options import warn_unused_group
from streamkf.service.overlap import check_apart
from streamkf.transports.file_sources import FileSource
from streamkf.transports.signals import stopping_on_signals

if TYPE_CHECKING:
    from streamkf.monitor.status import ServiceStatus

_log = logging.getLogger("streamkf")


class Service:
    """Each feed has a thread. When one fails, the others stop in good order."""

    def __init__(
        self, plans: Sequence[FeedPlan], page: PageOptions, config: Path | None = None
    ) -> None:
        check_apart(plans)
        self.feeds: list[Feed] = []
        self.url: str | None = None
        with ExitStack() as exits:
            for plan in plans:
                try:
                    self.feeds.append(Feed(plan, plans, config, exits))
                except StreamkfError as error:
                    raise _of_feed(plan, error) from None
            if page.http is not None:
                self._serve(page, exits)
            else:
                warn_unused_group(page, "there is no --http")
            if not any(feed.connections for feed in self.feeds):
                for broker in {plan.broker for plan in plans}:
                    warn_unused_group(broker, NO_BROKER)
            self._exits = exits.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def _serve(self, page: PageOptions, exits: ExitStack) -> None:
        from streamkf.monitor.server import Monitor

        host, _, port = str(page.http).rpartition(":")
        if not (port.isdecimal() and len(port) <= 5 and int(port) <= 65_535):
            raise UsageError(f"--http takes PORT or HOST:PORT, not {page.http!r}")
        token = read_secret(page.http_token_file, "STREAMKF_HTTP_TOKEN")
        monitor = Monitor(host.strip("[]") or "127.0.0.1", int(port), token, self._status)
        exits.enter_context(closing(monitor)).start()
        for feed in self.feeds:
            feed.show_on(monitor)
        self.url = monitor.url
        _log.info("serving the live page", extra={"url": monitor.url})

    def _counts(self) -> Counter[str]:
        counts: Counter[str] = Counter()
        for feed in self.feeds:
            counts.update(feed.counts)
        return counts

    def _keys(self) -> int:
        return sum(feed.engine.key_count for feed in self.feeds)

    def _status(self) -> "ServiceStatus":
        from streamkf.monitor.status import ServiceStatus

        links = [link.connected for feed in self.feeds for link in feed.connections]
        connected = all(links) if links else None
        return ServiceStatus(self._counts(), self._keys(), connected, fault_of(self.feeds))

    def stop(self) -> None:
        for feed in self.feeds:
            feed.waiter.stop()

    def run(self, showing: Callable[[Feed], AbstractContextManager[object]] = nullcontext) -> int:
        """Until every source ends, or a signal comes. Returns the exit status.

        A lone feed runs inside `showing`, which may show its progress.
        """
        began = time.monotonic()

        def give_up(stuck: list[Feed]) -> None:
            """A write to a pipe that nobody reads never returns. To a state, this is as a kill."""
            kept = all(feed.plan.route.state for feed in stuck)
            fate = "the next run will write it" if kept else "it is lost"
            _log.warning("the output's reader has not taken the last of it: %s", fate)
            os._exit(self._sum_up(began, signals) or int(not (kept and signals)))

        with (
            stopping_on_signals([feed.waiter for feed in self.feeds]) as signals,
            closing(StallWatch(self.feeds, give_up)),
        ):
            if len(self.feeds) > 1:
                self._run_together()
            else:
                with showing(self.feeds[0]):
                    self.feeds[0].run()
        return self._sum_up(began, signals)

    def _sum_up(self, began: float, signals: list[int]) -> int:
        counts = self._counts()
        summary = {"readings": counts["readings"], "estimates": counts["estimates"]}
        summary |= {"keys": self._keys(), "bad": counts["bad"], **+counts}
        seconds = round(time.monotonic() - began, 2)
        _log.info("stopped" if signals else "finished", extra={**summary, "seconds": seconds})
        if signals and signals[0] not in (signal.SIGINT, signal.SIGTERM):
            _log.error("the terminal has gone; start a long run under nohup or systemd")
            return 128 + signals[0]
        # A signal is how a live feed ends, but it leaves a file unfinished.
        unfinished = signals and all(isinstance(feed.source, FileSource) for feed in self.feeds)
        return 128 + signals[0] if unfinished else 0

    def _run_together(self) -> None:
        failures: list[BaseException] = []

        def run(feed: Feed) -> None:
            try:
                feed.run()
            except BaseException as error:
                known = isinstance(error, StreamkfError)
                failures.append(_of_feed(feed.plan, error) if known else error)
                self.stop()

        threads = [threading.Thread(target=run, args=[feed], daemon=True) for feed in self.feeds]
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(0.25)  # a signal that reaches another thread does not end a wait here
        if failures:
            raise failures[0]


def _of_feed(plan: FeedPlan, error: BaseException) -> BaseException:
    return type(error)(f"feed {plan.name}: {error}") if plan.name else error
