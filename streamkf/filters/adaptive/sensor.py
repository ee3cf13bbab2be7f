"""All that the adaptive filter keeps for one key, and what it has to say about it."""

from typing import Any

from streamkf.events import Event, EventKind
from streamkf.filters.adaptive.cadence import Cadence
from streamkf.filters.adaptive.channel import Channel
from streamkf.filters.adaptive.summary import summarise
from streamkf.records import SHIFT

FIRST_REVIEW = 32  # rows; what has been learned is looked at each time they have doubled,
LONGEST_UNREVIEWED = 4096  # or grown by so many
QUIET = 500  # rows between two reports of a shift
MOST_NAMED = 3  # channels in one event


class Sensor:
    """`read` are the channels that rows now have, in order. Time passes for the `idle` too."""

    def __init__(self) -> None:
        self.cadence = Cadence()  # of the rows, which a horizon in steps counts
        self.channels: dict[str, Channel] = {}
        self.read: list[Channel] = []
        self.idle: list[Channel] = []
        self.review_at, self.shifted_at = FIRST_REVIEW, -QUIET
        self.told: dict[str, list[float]] = {}  # the outline of what was last said of each channel
        self.network: dict[Any, Any] = {}  # each fusion and prediction, by its group of sources

    def review(self) -> Event | None:
        """One event for all the channels of which there is something new to say."""
        rows = self.cadence.count + 1
        self.review_at = rows + min(rows, LONGEST_UNREVIEWED)
        news = []
        for name, channel in self.channels.items():
            summary = summarise(channel)
            if summary is not None and summary.differs_from(self.told.get(name)):
                self.told[name] = summary.outline()
                news.append(f"{name}, from {channel.count} readings: {summary}")
        if not news:
            return None
        more = f". And {len(news) - MOST_NAMED} more channels" if len(news) > MOST_NAMED else ""
        return self._event(EventKind.FITTED, f"learned {'. '.join(news[:MOST_NAMED])}{more}")

    def restart(self, channel: Channel) -> Event:
        """For a channel that is lost."""
        name = self._name_of(channel)
        self.channels[name] = self.read[self.read.index(channel)] = channel.successor()
        message = f"{name} is nothing like what was learned of it; learning it again"
        return self._event(EventKind.RESET, message)

    def _name_of(self, channel: Channel) -> str:
        return next(name for name, own in self.channels.items() if own is channel)

    def report(self, channel: Channel, was_stuck: bool, reading: float) -> Event | None:
        """For a channel that has just shifted, or frozen, or moved again."""
        name = self._name_of(channel)
        if channel.gate.stuck and not was_stuck:
            return self._event(
                EventKind.STUCK,
                f"{name} is stuck at {reading:g}, and its readings are not used: check the sensor",
            )
        if was_stuck and not channel.gate.stuck:
            return self._event(EventKind.CLEARED, f"{name} is moving again")
        if channel.flag != SHIFT or self.cadence.count - self.shifted_at < QUIET:
            return None
        self.shifted_at = self.cadence.count
        return self._event(
            EventKind.RESET, f"{name} jumped to {reading:g} and stayed; following the new level"
        )

    def _event(self, kind: EventKind, message: str) -> Event:
        return Event(kind, message, self.cadence.count)
