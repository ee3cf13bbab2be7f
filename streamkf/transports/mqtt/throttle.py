"""How fast to publish to a broker that has shown a limit."""

import math
import sys

_SLOWEST = 50.0  # messages a second; a broker that takes fewer is met with pauses
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
_DOUBLING = 6.0  # seconds
_FORGOTTEN = 90.0
_BURST = 0.1  # seconds' worth of messages that may go together


class Throttle:
    """Falls to just under the rate that the broker took, and then rises with the cube of time, as
    TCP's CUBIC does: slowly near the known limit, and soon past one that has gone."""

    def __init__(self) -> None:
        self.accepted = 0  # the caller counts them
        self.resume_at = 0.0
        self._rate, self._since, self._accepted_since = _SLOWEST, -math.inf, 0
        self._pause, self._accepted_at_pause = _FIRST_PAUSE, 0

    @property
    def has_moved(self) -> bool:
        """Whether anything was accepted since it last slowed down."""
        return self.accepted > self._accepted_at_pause

    def slow_down(self, now: float) -> None:
        elapsed = now - self._since
        if elapsed >= 1.0:
            self._rate = max(_SLOWEST, 0.9 * (self.accepted - self._accepted_since) / elapsed)
            self._since, self._accepted_since = now, self.accepted
        self._pause = _FIRST_PAUSE if self.has_moved else min(2 * self._pause, _LONGEST_PAUSE)
        self.resume_at, self._accepted_at_pause = now + self._pause, self.accepted

    def allowance(self, now: float) -> int:
        if now - self._since > _FORGOTTEN:
            return sys.maxsize
        if now < self.resume_at:
            return 0
        return math.ceil(_BURST * self._rate_at(now))

    def spend(self, count: int, now: float) -> None:
        if count and now - self._since <= _FORGOTTEN:
            self.resume_at = now + count / self._rate_at(now)

    def _rate_at(self, now: float) -> float:
        return self._rate * (1 + ((now - self._since) / _DOUBLING) ** 3)
