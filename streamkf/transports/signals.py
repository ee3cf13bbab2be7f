"""What Ctrl-C, SIGTERM and SIGHUP do."""

import logging
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from streamkf.transports.waiting import Waiter

_log = logging.getLogger("streamkf")

_LONGEST_STOP = 20.0  # seconds
_ECHO = 0.3  # seconds in which a wrapper, such as make or timeout, passes the same Ctrl-C on again


@contextmanager
def handling(numbers: Iterable[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    """Does nothing off the main thread, which alone can hear signals."""
    on_main = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in numbers if on_main}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


@contextmanager
def stopping_on_signals(waiters: Iterable[Waiter]) -> Iterator[list[int]]:
    """Turn Ctrl-C and SIGTERM into an orderly stop; a second Ctrl-C does not wait for it.

    SIGHUP is one only if the terminal has gone. Otherwise it tells of a rotated output, which is
    looked for before every write anyway. Yields the list of the signals that asked for a stop.
    """
    caught: list[int] = []
    first_at = math.inf
    terminals = [descriptor for descriptor in range(3) if os.isatty(descriptor)]
    last_resort = threading.Timer(_LONGEST_STOP, _give_up)

    def handle(number: int, _frame: object) -> None:
        nonlocal first_at
        if number not in (signal.SIGINT, signal.SIGTERM) and all(map(os.isatty, terminals)):
            return
        caught.append(number)
        if len(caught) == 1:
            first_at = time.monotonic()
            last_resort.start()
        elif number == signal.SIGINT and time.monotonic() > first_at + _ECHO:
            raise KeyboardInterrupt
        for waiter in waiters:
            waiter.stop()

    numbers = [signal.SIGINT, signal.SIGTERM]
    if os.name == "posix" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    try:
        with handling(numbers, handle):
            yield caught
    finally:
        last_resort.cancel()


def _give_up() -> None:
    """To the state, this exit is as any kill."""
    threading.Timer(1.0, os._exit, [1]).start()  # the log may be stuck as well
    _log.error("still busy %g s after the signal to stop, so ending now", _LONGEST_STOP)
