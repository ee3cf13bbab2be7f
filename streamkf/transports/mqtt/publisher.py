"""A topic as a target: sends in order, and again after a reconnection until the broker has it."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamkf.transports.mqtt.address import Access, Address, BrokerError
from streamkf.transports.mqtt.connection import KEEPALIVE, Connection, new_client_id
from streamkf.transports.mqtt.topics import check_topic, topic_for
from streamkf.transports.pipeline import EncodedOutput, Out, Target
from streamkf.transports.waiting import Waiter

_log = logging.getLogger("streamkf")

_WINDOW = 1_000  # messages in flight, unless the broker asks for fewer
# After a power cut, the broker takes one and a half keepalives to publish the last run's will.
_OLD_WILL = 2.0 * KEEPALIVE


@dataclass(slots=True)
class _Outgoing:
    topic: str
    payload: bytes
    retain: bool
    vital: bool  # a refusal ends the run, where that of a notice is only logged
    taken: bool = False


class Publisher(Connection, Target[Out]):
    """Publishes the (key, payload) pairs that `encode` makes on `address.topic`, `{key}` filled in.

    `status_topic` holds a retained "online" from `go_online` on, and "offline" after any end.
    """

    kind = "an MQTT broker"

    def __init__(
        self,
        address: Address,
        access: Access,
        waiter: Waiter,
        encode: Callable[[Sequence[Out]], EncodedOutput],
        client_id: str | None = None,
        *,
        retain: bool = False,
        status_topic: str | None = None,
        topic_of: Callable[[str, str], str] = topic_for,
    ) -> None:
        check_topic(address.topic)
        super().__init__(address, access, f"{client_id or new_client_id()}out", waiter)
        self._encode, self._retain, self._status_topic = encode, retain, status_topic
        self._topic_of = topic_of
        if status_topic:
            self.refusal_hint = f" (or the right to leave a last will on {status_topic})"
        self._online = False
        self._reassure_at = math.inf
        self._waiting: deque[_Outgoing] = deque()
        self._flying: deque[_Outgoing] = deque()
        self._by_id: dict[int, _Outgoing] = {}
        self._window = _WINDOW
        self._refused_notice = False

    def stage(self, outputs: Sequence[Out]) -> EncodedOutput:
        return self._encode(outputs)

    def send(self, encoded: EncodedOutput) -> None:
        template, topic_of, retain = self.address.topic, self._topic_of, self._retain
        self._waiting += (
            _Outgoing(topic_of(template, key or ""), payload, retain, True)
            for key, payload in encoded
        )
        self.sent += len(encoded)
        self._publish_queued()

    def notify(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish something beside the output, which is not worth failing for."""
        self._waiting.append(_Outgoing(topic, payload, retain, False))
        self.sent += 1

    def go_online(self) -> None:
        self._online = True
        if self._status_topic and self.connected:
            self.notify(self._status_topic, b"online", retain=True)
            self._reassure_at = time.monotonic() + _OLD_WILL

    def _maintain(self) -> float:
        if self._online and time.monotonic() >= self._reassure_at:
            self.go_online()
            self._reassure_at = math.inf
        delivered = self.delivered
        if self._waiting:
            self._publish_queued()
        patience = super()._maintain()
        return patience if self.delivered == delivered else 0.0  # at QoS 0, writing is delivery

    def _publish_queued(self) -> None:
        client, waiting, flying = self._client, self._waiting, self._flying
        if client is None or not self.connected:
            return
        count = min(len(waiting), self._window - len(flying))
        for _ in range(count):
            message = waiting.popleft()
            flying.append(message)
            info = client.publish(message.topic, message.payload, self.access.qos, message.retain)
            self._by_id[info.mid] = message
        client.write_packets(count)

    def _prepare(self, client: paho.Client) -> None:
        client.on_publish = self._on_publish
        client.max_inflight_messages_set(0)  # the window is kept here
        if self._status_topic:
            client.will_set(self._status_topic, b"offline", self.access.qos, retain=True)

    def _joined(self, client: paho.Client, session_present: bool, properties: Properties) -> None:
        self._window = min(_WINDOW, getattr(properties, "ReceiveMaximum", _WINDOW))
        while self._flying:
            self._flying[-1].taken = False
            self._waiting.appendleft(self._flying.pop())
        self._by_id.clear()
        if self._online:
            self.go_online()

    def _on_publish(
        self, _: object, __: object, packet_id: int, reason: ReasonCode, ___: Any
    ) -> None:
        self._packets += 1
        message = self._by_id.pop(packet_id)
        if reason.is_failure:
            text = f"{self.address.broker} refused a message on {message.topic}: "
            text += str(reason).lower()
            if message.vital:
                raise BrokerError(text)
            if not self._refused_notice:
                _log.warning("%s", text)
            self._refused_notice = True
        message.taken = True
        flying = self._flying
        while flying and flying[0].taken:
            flying.popleft()
            self.delivered += 1

    def close(self) -> None:
        if self._status_topic and self.connected and self.delivered == self.sent:
            self._online = False
            self.notify(self._status_topic, b"offline", retain=True)
            deadline = time.monotonic() + 1.0
            while self.connected and self.delivered < self.sent and time.monotonic() < deadline:
                self._waiter.wait(0.1)
        if self.delivered == self.sent:  # otherwise just hang up, and the will says "offline"
            self._leave()
        super().close()
