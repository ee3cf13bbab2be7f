"""Counts every record that is passed over, and logs them, short of a flood."""

import logging
import time
from collections import Counter

_log = logging.getLogger("streamkf")


class BadRecords:
    """The `reject` that readers call."""

    BURST = 100  # lines at once; then one a second

    def __init__(self, counts: Counter[str] | None = None) -> None:
        self.counts: Counter[str] = Counter() if counts is None else counts
        self.first: str | None = None
        self._allowance = float(self.BURST)
        self._last = time.monotonic()

    def __call__(self, place: str, reason: str) -> None:
        self.counts["bad"] += 1
        self.first = self.first or f"{place}: {reason}"
        now = time.monotonic()
        self._allowance = min(self.BURST, self._allowance + now - self._last)
        self._last = now
        if self._allowance >= 1:
            self._allowance -= 1
            fields = {"place": place, "bad": self.counts["bad"]}
            _log.warning("passed over a bad record: %s", reason, extra=fields)

    def why_none(self, source: str) -> str:
        """The message for a run that accepted no record."""
        if self.first is None:
            return f"{source} holds no readings"
        return (
            f"no record of {source} was accepted ({self.counts['bad']} bad); "
            f"the first: {self.first}"
        )
