"""The messages that a broker has yet to take: which to send next, and what a failure means."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from operator import attrgetter

from streamkf.transports.mqtt import suspects
from streamkf.transports.mqtt.suspects import Outgoing, Suspects
from streamkf.transports.mqtt.throttle import Throttle

WINDOW = 1_000  # messages in flight, unless the broker asks for fewer
# Seconds to wait for an acknowledgement: when none at all comes, and when later ones do.
ANSWER_TIMEOUT, OVERTAKEN_TIMEOUT = 10.0, 2.0


class SendQueue:
    """Does no input or output. `on_refused(message, reason)` gets those that are given up."""

    def __init__(self, on_refused: Callable[[Outgoing, str], None]) -> None:
        self._on_refused = on_refused
        self._suspects, self._throttle = Suspects(), Throttle()
        self._open: deque[Outgoing] = deque()  # all from the oldest that is not settled
        self.waiting: deque[Outgoing] = deque()
        self.in_flight: dict[int, Outgoing] = {}  # by packet id
        self._throttled: list[Outgoing] = []
        self._window = self._widest = WINDOW
        self._turns = self._last_accepted_turn = 0
        self._last_accepted: Outgoing | None = None
        self._accepted_at = -math.inf
        self.accepted_on_connection = False
        self._answered_at, self._timeouts = 0.0, 0
        self._overtaken: tuple[int, float] = 0, 0.0  # a turn, and since when

    def add(self, messages: Iterable[Outgoing]) -> None:
        for message in messages:
            self._open.append(message)
            self.waiting.append(message)

    def pop_settled(self) -> int:
        """Forget the oldest messages, as far as they are accepted or refused, and count them."""
        count, messages = 0, self._open
        while messages and (messages[0].accepted or messages[0].refused):
            messages.popleft()
            count += 1
        return count

    def connected(self, receive_maximum: int) -> None:
        self._widest = min(WINDOW, receive_maximum)
        self._window, self.accepted_on_connection = min(self._window, self._widest), False

    def take(self, now: float) -> list[Outgoing]:
        """Those to send now. Each must then be `sent` or `refused`."""
        if self._throttled:
            if self.in_flight:
                return []
            self._retry(now, "it stays over its quota, while other messages are taken")
        if not self.in_flight:
            self._answered_at = now
        waiting, due = self.waiting, list[Outgoing]()
        room = min(self._window - len(self.in_flight), self._throttle.allowance(now))
        while waiting and len(due) < room:
            if waiting[0].is_notice and self._suspects.is_barred(waiting[0], now):
                waiting.popleft().refused = True
            elif not self._suspects.goes_alone(waiting[0]):
                due.append(waiting.popleft())
            elif due or self.in_flight:
                break
            else:
                due, self._window, room = [self._suspect_or_control(now)], 1, 1
        self._throttle.spend(len(due), now)
        return due

    def _suspect_or_control(self, now: float) -> Outgoing:
        """A sound message goes first on a new connection, to show that the link works."""
        suspect = self.waiting[0]
        if not self.accepted_on_connection and self._suspects.needs_control(suspect, now):
            goes_alone = self._suspects.goes_alone
            for other in self.waiting:
                if other.topic != suspect.topic and not goes_alone(other):
                    self.waiting.remove(other)
                    return other
            if repeat := self._repeat():
                return repeat
        return self.waiting.popleft()

    def _repeat(self) -> Outgoing | None:
        """With nothing else to send, the last that it took shows whether the broker takes any."""
        last, self._last_accepted = self._last_accepted, None
        return Outgoing(last.topic, last.payload, last.retain, is_notice=True) if last else None

    def next_in(self, now: float) -> float:
        """Seconds until `take` will have more, unless an answer comes sooner."""
        pause = self._throttle.resume_at - now
        return max(pause, 0.005) if self.waiting and pause > 0 else math.inf

    def sent(self, message: Outgoing, packet_id: int) -> None:
        self._turns = message.turn = self._turns + 1
        self.in_flight[packet_id] = message

    def answered(self, packet_id: int, now: float) -> Outgoing:
        """The message, which must then be `accepted`, `throttled` or `refused`."""
        self._answered_at, self._timeouts = now, 0
        self._window = min(self._window + 1, self._widest)
        return self.in_flight.pop(packet_id)

    def accepted(self, message: Outgoing) -> None:
        message.accepted = self.accepted_on_connection = True
        self._last_accepted_turn = max(self._last_accepted_turn, message.turn)
        self._last_accepted, self._accepted_at = message, self._answered_at
        self._throttle.accepted += 1
        self._suspects.topics.pop(message.topic, None)
        if message.overtaken:  # so that what a subscriber or `retain` is left with is the newest
            newest = next((m for m in reversed(self._open) if m.topic == message.topic), message)
            if newest is not message and newest.accepted:
                newest.accepted = False
                self.waiting.append(newest)

    def throttled(self, message: Outgoing) -> None:
        self._throttled.append(message)

    @property
    def has_work(self) -> bool:
        return bool(self.waiting or self._throttled)

    def refused(self, message: Outgoing, reason: str) -> None:
        message.refused = True
        self._on_refused(message, reason)

    def is_overdue(self, now: float) -> bool:
        if not self.in_flight:
            return False
        oldest = next(iter(self.in_flight.values())).turn
        if oldest > self._last_accepted_turn:  # the link may be slow, so patience grows
            return now > self._answered_at + ANSWER_TIMEOUT * min(1 + self._timeouts, 6)
        if self._overtaken[0] != oldest:
            self._overtaken = oldest, now
        return now > self._overtaken[1] + OVERTAKEN_TIMEOUT

    def timed_out(self, now: float) -> None:
        self._timeouts += 1
        self._retry(now, "it is never acknowledged, while other messages are")

    def hung_up(self, now: float, reason: str | None) -> None:
        """`reason` is the broker's, if it gave one that is about a message."""
        if len(self.in_flight) == 1:
            (message,), proof = self.in_flight.values(), self.accepted_on_connection
            blamed = self._suspects.blames_for_hang_up(message, now, took_another=proof)
            # A broker that has never taken a message can give no proof.
            if reason or blamed or (not self._throttle.accepted and message.has_long_failed(now)):
                self.refused(message, reason or suspects.HANGS_UP)
        if self.in_flight:  # it widens with each answer, so a message at fault is soon met alone
            self._window = 1
        self._requeue(self._failed())

    def _retry(self, now: float, reason: str) -> None:
        failed, accepted = self._failed(), self._throttle.accepted
        takes_others = now < self._accepted_at + suspects.FAILING_SECONDS
        for message in failed:
            if takes_others and message.topic in self._suspects.topics:
                self.refused(message, reason)
        failed = [message for message in failed if not message.refused]
        if not failed:
            return
        if self._suspects.blames_for_failure(failed[0], now, accepted):
            self.refused(failed[0], reason)
        self._requeue(failed)
        topics = {message.topic for message in failed}
        if not self._throttle.has_moved:  # other topics may fare better; each keeps its order
            self.waiting = deque(sorted(self.waiting, key=lambda message: message.topic in topics))
        alone = all(message.topic in topics for message in self.waiting)
        if alone and self._suspects.needs_control(failed[0], now) and (repeat := self._repeat()):
            self.waiting.insert(failed[0].failures % 2, repeat)  # in turn, as place may matter
        self._throttle.slow_down(now)

    def _failed(self) -> list[Outgoing]:
        failed = sorted([*self._throttled, *self.in_flight.values()], key=attrgetter("turn"))
        self._throttled, self.in_flight = [], {}
        for message in failed:
            message.overtaken |= message.turn < self._last_accepted_turn
        return failed

    def _requeue(self, failed: list[Outgoing]) -> None:
        self.waiting.extendleft(message for message in reversed(failed) if not message.refused)
