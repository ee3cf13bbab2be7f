"""What is wrong with one key, and since when."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamkf.events import Event, EventKind
from streamkf.models.base import is_angle
from streamkf.monitor.channel_health import ChannelHealth, Fault
from streamkf.monitor.roughness import Roughness
from streamkf.monitor.status import KeyCondition
from streamkf.records import OK
from streamkf.stream.clock import NO_VALUES

KINDS = ("alert", "silent", "empty", "stuck", "spiky", "noisy", "source", "misfit")  # worst first
_JUDGED_EVERY = 16  # rows of a block, besides those that are flagged
_OF_CHANNELS = {
    "empty": "{} has no value, though records go on coming",
    "stuck": "{} repeats one value as it never did before: check the sensor",
    "spiky": "{} keeps giving readings that are not believed: check the sensor",
    "noisy": "{} is far noisier than it was: check the sensor",
}


class Trouble(NamedTuple):
    kind: str
    subject: str = ""  # an alert's rule, or a channel; empty for the whole key


class Remark(NamedTuple):
    """Something for the page's log."""

    kind: str  # an event's, a trouble's, or "spike"
    time: float
    text: str
    subject: str = ""
    trouble: Trouble | None = None  # that it begins


SILENT, EMPTY, MISFIT = Trouble("silent"), Trouble("empty"), Trouble("misfit")
_ENDED_BY = {EventKind.RESUMED: (SILENT, EMPTY), EventKind.CLEARED: (MISFIT,)}


class KeyHealth:
    """`troubles` has since when each has lasted, or None if from before this run. It is replaced
    whole, so that readers need no lock."""

    __slots__ = ("_channels", "_silent_from", "troubles")

    def __init__(self) -> None:
        self.troubles: dict[Trouble, float | None] = {}
        self._channels: dict[str, ChannelHealth] = {}
        self._silent_from = 0  # the seq of the first row that would end a silence

    @property
    def spikes(self) -> int:
        return sum(channel.spikes for channel in self._channels.values())

    def worst(self) -> int:
        """Its place among KINDS, or after them all."""
        return min((KINDS.index(kind) for kind, _ in self.troubles), default=len(KINDS))

    def set_channels(self, names: Sequence[str], learned: bool, angles: Sequence[str]) -> None:
        """With a model, it is the watchdog that finds noise."""
        before = self._channels
        self._channels = {
            name: before.get(name)
            or ChannelHealth(Roughness() if learned and not is_angle(name, angles) else None)
            for name in names
        }
        gone = before.keys() - self._channels.keys()
        self._end(*(each for each in self.troubles if each.subject in gone))

    def add_rows(
        self, times: list[float], readings: list[list[float]], flags: list[list[int]], rows: range
    ) -> Iterator[Remark]:
        """`readings` and `flags` have a list for each channel."""
        channels = zip(self._channels.items(), readings, flags, strict=False)
        for (name, channel), values, own in channels:
            before = channel.fault()
            for row in rows:
                if channel.add(times[row], values[row], own[row]):
                    said = name if name == "position" else f"{name} read {values[row]:.15g}, which"
                    yield Remark("spike", times[row], f"{said} was not believed", name)
                is_due = own[row] != OK or row % _JUDGED_EVERY == 0 or row == rows[-1]
                if is_due and (fault := channel.fault()) != before:
                    yield from self._change(name, before, fault)
                    before = fault

    def _change(self, name: str, before: Fault | None, fault: Fault | None) -> Iterator[Remark]:
        if before:
            self._end(Trouble(before[0], name))
        if fault:
            kind, since = fault
            trouble = self._begin(Trouble(kind, name), since)
            yield Remark(kind, since, _OF_CHANNELS[kind].format(name), name, trouble)

    def hear_no_value(self, seq: int) -> None:
        if SILENT in self.troubles and seq >= self._silent_from:
            self._begin(EMPTY, self.troubles[SILENT])
            self._end(SILENT)

    def hear(self, seq: int, restarted: bool) -> None:
        """A row has come with a value. One that was held back by a lag is no sign of life."""
        if self.troubles and restarted:
            self._end(SILENT, EMPTY, MISFIT)
        elif self.troubles and seq >= self._silent_from:
            self._end(SILENT, EMPTY)

    def add_event(self, event: Event, time: float, last: tuple[int, float | None]) -> Remark:
        """`last` is the seq and the time of the key's last value."""
        remark = Remark(event.kind.value, time, event.message, event.rule or "")
        if event.kind is EventKind.ALERT:
            return remark._replace(trouble=self._begin(Trouble("alert", remark.subject), time))
        if event.kind is EventKind.STALE:
            trouble = EMPTY if event.message == NO_VALUES else SILENT
            if event.seq > last[0]:  # or it has been heard since
                self._silent_from = event.seq
                self._begin(trouble, last[1])
            return remark._replace(kind=trouble.kind, trouble=trouble)
        if event.kind in (EventKind.NIS_HIGH, EventKind.NIS_LOW, EventKind.CORRELATED):
            return remark._replace(trouble=self._begin(MISFIT, time))
        if event.kind is EventKind.ALERT_CLEARED:
            self._end(Trouble("alert", remark.subject))
        self._end(*_ENDED_BY.get(event.kind, ()))
        return remark

    def add_condition(
        self, condition: KeyCondition, last: float | None, since: float | None
    ) -> Iterator[Trouble]:
        """`last` is the time of its last reading. Yields the alerts that were not known."""
        for alert in (Trouble("alert", rule) for rule in condition.alerts):
            if alert not in self.troubles:
                yield self._begin(alert, since)
        if condition.stale and EMPTY not in self.troubles:
            self._begin(SILENT, last)
        if condition.misfit:
            self._begin(MISFIT, since)
        unsound = {Trouble("source", name) for name in condition.unsound_fusions}
        self._end(*(t for t in self.troubles if t.kind == "source" and t not in unsound))
        for trouble in unsound:
            self._begin(trouble, since)

    def _begin(self, trouble: Trouble, since: float | None) -> Trouble:
        if self.troubles.get(trouble) is None:
            self.troubles = self.troubles | {trouble: since}
        return trouble

    def _end(self, *troubles: Trouble) -> None:
        if troubles:
            self.troubles = {t: since for t, since in self.troubles.items() if t not in troubles}
