"""Whether one message is at fault, when a broker hangs up or stays silent and does not say why.

A bad link or a busy broker fails every message alike. So a message is blamed when it fails again
and again while the broker takes others.
"""

import math
from dataclasses import dataclass

HANGS_UP = (
    "it hangs up on it. The message may be too large, its topic not allowed, "
    "or the broker may lack retained messages or QoS 1 (see --qos)"
)
FAILING_SECONDS = 20.0
_FAILURES = 8
_HANG_UPS = 3
_TOPICS_REMEMBERED = 10_000
_NOTICE_BARRED = 600.0  # seconds


@dataclass(slots=True, eq=False)
class Outgoing:
    topic: str
    payload: bytes
    retain: bool
    is_notice: bool = False  # the status, an event or the like, which is not worth keeping
    accepted: bool = False
    refused: bool = False
    turn: int = 0  # counts every sending
    hang_ups: int = 0  # while it was alone in flight
    proven_hang_ups: int = 0  # those after the broker had taken another message
    overtaken: bool = False  # it has failed while one sent later was accepted
    failures: int = 0  # throttled or unanswered, likewise
    others_accepted: int = -1  # their count at its last failure
    failing_since: float = math.inf

    def has_long_failed(self, now: float) -> bool:
        return now > self.failing_since + FAILING_SECONDS


class Suspects:
    """Once a message is blamed, others on its topic need less proof, until one is accepted."""

    def __init__(self) -> None:
        self.topics: dict[str, tuple[float, bool]] = {}  # when, and whether for a hang-up

    def goes_alone(self, message: Outgoing) -> bool:
        return bool(message.hang_ups) or self.topics.get(message.topic, (0, False))[1]

    def needs_control(self, message: Outgoing, now: float) -> bool:
        """Whether it is suspect enough to be tried beside a message that should get through."""
        repeatedly = max(message.hang_ups, message.failures) >= 2 or message.has_long_failed(now)
        return repeatedly or message.topic in self.topics

    def is_barred(self, notice: Outgoing, now: float) -> bool:
        """The status follows each connection, so blaming it each time would never end."""
        return notice.topic in self.topics and now < self.topics[notice.topic][0] + _NOTICE_BARRED

    def blames_for_hang_up(self, message: Outgoing, now: float, *, took_another: bool) -> bool:
        """It was alone in flight, on a connection that may have taken another before it."""
        message.failing_since = min(message.failing_since, now)
        message.hang_ups += 1
        message.proven_hang_ups += took_another
        if message.proven_hang_ups < (1 if message.topic in self.topics else _HANG_UPS):
            return False
        self._remember(message.topic, now, hangs_up=True)
        return True

    def blames_for_failure(self, message: Outgoing, now: float, accepted: int) -> bool:
        """It was the first of a round to be throttled or left unanswered."""
        message.failing_since = min(message.failing_since, now)
        message.failures += accepted > message.others_accepted
        message.others_accepted = accepted
        if message.failures < _FAILURES or not message.has_long_failed(now):
            return False
        self._remember(message.topic, now, hangs_up=False)
        return True

    def _remember(self, topic: str, now: float, *, hangs_up: bool) -> None:
        if len(self.topics) >= _TOPICS_REMEMBERED:
            del self.topics[next(iter(self.topics))]
        self.topics[topic] = now, hangs_up
