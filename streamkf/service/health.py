"""Whether a run is doing its work. It has a thread of its own, since a feed's may be stuck."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence

from streamkf.service.feed import Feed
from streamkf.transports import pipeline

_log = logging.getLogger("streamkf")

STALL = 10.0  # seconds
_INTERVAL = 0.25


def fault_of(feeds: Sequence[Feed]) -> str | None:
    """What is wrong, apart from a lost connection. It names nothing, as anyone may read it."""
    for feed in feeds:
        if feed.stalled_for > STALL:
            cause = ": the output's reader takes nothing" if feed.waits_for_reader else ""
            return f"work is waiting, and nothing moves{cause}"
        if feed.all_refused:
            return "the broker has refused every estimate"
    return None


class StallWatch:
    """Logs the stalls of live feeds. Calls `give_up` when a stop waits only for pipes' readers."""

    def __init__(self, feeds: Sequence[Feed], give_up: Callable[[list[Feed]], None]) -> None:
        self._feeds, self._give_up = feeds, give_up
        self._closing = threading.Event()
        threading.Thread(target=self._watch, name="streamkf-health", daemon=True).start()

    def _watch(self) -> None:
        live = [feed for feed in self._feeds if feed.source.live]
        logged, stopped_at = None, math.inf
        while not self._closing.wait(_INTERVAL):
            running = [feed for feed in self._feeds if not feed.ended]
            if any(feed.waiter.stopping for feed in running):
                stopped_at = min(stopped_at, time.monotonic() - _INTERVAL)
            overdue = time.monotonic() > stopped_at + pipeline.GRACE
            if overdue and running and all(feed.waits_for_reader for feed in running):
                self._give_up(running)
            fault = fault_of(live)
            if fault and fault != logged:
                _log.warning("%s", fault)
            elif logged and not fault and running:
                _log.info("the output is moving again")
            logged = fault

    def close(self) -> None:
        self._closing.set()
