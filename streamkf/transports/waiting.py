"""The one place where a pipeline sleeps: until a socket, another thread or a signal has news."""

import contextlib
import selectors
import socket
from collections.abc import Callable
from typing import Any


class Waiter:
    def __init__(self) -> None:
        self.stopping = False
        self.chores: list[Callable[[], float]] = []  # run before a sleep; each may shorten it
        self._selector = selectors.DefaultSelector()
        self._bell, self._rope = socket.socketpair()
        self._rope.setblocking(False)
        self.watch(self._bell, selectors.EVENT_READ, lambda: self._bell.recv(4096))

    def watch(self, sock: Any, events: int, handler: Callable[[], object]) -> None:
        self._selector.register(sock, events, handler)

    def unwatch(self, sock: Any) -> None:
        self._selector.unregister(sock)

    def wait(self, seconds: float) -> None:
        for chore in self.chores:
            seconds = min(seconds, chore())
        for key, _ in self._selector.select(seconds):
            key.data()

    def wake(self) -> None:
        """End the present sleep. Safe from any thread and from a signal handler."""
        with contextlib.suppress(OSError):  # already ringing, or closed
            self._rope.send(b"!")

    def stop(self) -> None:
        self.stopping = True
        self.wake()

    def close(self) -> None:
        self._selector.close()
        self._bell.close()
        self._rope.close()
