"""How fast readings come."""

from collections import deque

_RATE_SECONDS = 60.0


class ReadingRate:
    """Over the last minute, or over the last two arrivals if that is longer."""

    def __init__(self) -> None:
        self._tallies: deque[tuple[float, int]] = deque()

    def add(self, readings: int, now: float) -> None:
        tallies = self._tallies
        if readings and not (tallies and readings == tallies[-1][1]):
            tallies.append((now, readings))
        while len(tallies) > 2 and now - tallies[0][0] > _RATE_SECONDS:
            tallies.popleft()

    def a_second(self, now: float) -> float | None:
        if len(tallies := self._tallies.copy()) < 2:
            return None
        (began, first), (last_time, last) = tallies[0], tallies[-1]
        usual = (last_time - began) / (len(tallies) - 1)  # a wait that long is no slowing
        return (last - first) / (max(last_time, now - usual) - began)
