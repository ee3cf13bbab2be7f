"""A subscription on a publisher's connection, which is given up if the broker forbids it."""

import contextlib
import logging
from collections.abc import Callable, Sequence

import paho.mqtt.client as paho
from paho.mqtt.reasoncodes import ReasonCode

_log = logging.getLogger("streamkf")

_MOST_UNANSWERED = 3  # subscriptions in a row: some brokers hang up on one that they forbid


class Listener:
    """`hear(topic, payload, retained)` gets each message."""

    def __init__(self, topics: Sequence[str], hear: Callable[[str, bytes, bool], object]) -> None:
        self._topics, self._hear, self._unanswered = topics, hear, 0

    def subscribe(self, client: paho.Client, on_packet: Callable[[], None]) -> None:
        """Once on each new connection."""

        def on_message(_: object, __: object, message: paho.MQTTMessage) -> None:
            on_packet()
            with contextlib.suppress(UnicodeDecodeError):  # in its topic
                self._hear(message.topic, bytes(message.payload), message.retain)

        if self._topics and self._unanswered == _MOST_UNANSWERED:
            self._give_up("the broker hangs up on the subscription")
        if self._topics:
            self._unanswered += 1
            client.on_message, client.on_subscribe = on_message, self._on_subscribe
            client.subscribe([(topic, 0) for topic in self._topics])

    def _on_subscribe(
        self, _: object, __: object, _id: int, codes: list[ReasonCode], ___: object
    ) -> None:
        self._unanswered = 0
        if all(code.is_failure for code in codes):
            self._give_up("the broker refuses the subscription")

    def _give_up(self, cause: str) -> None:
        _log.warning("not listening on %s: %s", " or ".join(self._topics), cause)
        self._topics = ()
