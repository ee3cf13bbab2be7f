"""A topic as a target: sends in order, and again until each message is taken or refused."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamkf.transports.mqtt.address import Access, Address, BrokerError
from streamkf.transports.mqtt.connection import KEEPALIVE, Connection, new_client_id
from streamkf.transports.mqtt.listener import Listener
from streamkf.transports.mqtt.refusals import Refusals
from streamkf.transports.mqtt.send_queue import WINDOW, SendQueue
from streamkf.transports.mqtt.suspects import Outgoing
from streamkf.transports.mqtt.topics import check_topic, topic_for
from streamkf.transports.pipeline import EncodedOutput, Out, Target
from streamkf.transports.waiting import Waiter

_log = logging.getLogger("streamkf")

# After a power cut, the broker takes one and a half keepalives to publish the last run's will.
_OLD_WILL = 2.0 * KEEPALIVE

# Reason codes of MQTT 5.
_NO_RETAIN, _NO_QOS = 0x9A, 0x9B
_TRY_AGAIN = {0x80, 0x91, 0x97}  # to a message: unspecified, packet id in use, quota exceeded
_TOO_FAST = {0x93, 0x96, 0x97}  # as reasons to disconnect: too many in flight, rate, quota
_OF_A_MESSAGE = {0x87, 0x90, 0x95, 0x99}  # likewise: not authorised, topic, size, payload


def _notice(staged: bytes) -> Outgoing:
    topic, _, payload = staged.partition(b"\0")  # no topic holds one
    return Outgoing(topic.decode(), payload, not payload, is_notice=True)


class Publisher(Connection, Target[Out]):
    """Publishes the (key, payload) pairs that `encode` makes on `address.topic`, `{key}` filled in.

    `status_topic` holds a retained "online" from `go_online` on, and "offline" after any end.
    A message that is refused counts as delivered once it is in the file `refused`.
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
        refused: Path | None = None,
    ) -> None:
        check_topic(address.topic)
        super().__init__(
            address, access, access.client_id or f"{client_id or new_client_id()}out", waiter
        )
        self._encode, self._retain, self._status_topic = encode, retain, status_topic
        self._topic_of = topic_of
        self._notices: list[tuple[None, bytes]] = []
        self._afterwards: list[Outgoing] = []
        self.listener: Listener | None = None
        self.connections_made = 0
        if status_topic:
            self.refusal_hint = (
                f". If it has no retained messages, or forbids a last will on {status_topic}, "
                'give --status-topic ""; if it has no QoS 1, --qos 0'
            )
        self._online = self._any_accepted = False
        self._reassure_at = math.inf
        self._queue = SendQueue(self._on_refused)
        self.refusals = Refusals(address.broker, refused)
        self._qos, self._may_retain, self._largest = access.qos, True, math.inf
        self._most_qos = access.qos
        self.may_lack_qos_1 = False  # as a subscription on the same broker can show
        self._overdue_check_at = self._throttle_warning_at = 0.0

    @property
    def fault(self) -> str | None:
        """Why no output at all has got through, if some was tried."""
        return self.refusals.latest if self.refusals.count and not self._any_accepted else None

    def stage(self, outputs: Sequence[Out]) -> EncodedOutput:
        notices, self._notices = self._notices, []
        return [*notices, *self._encode(outputs)] if notices else self._encode(outputs)

    def send(self, encoded: EncodedOutput) -> None:
        template, topic_of, retain = self.address.topic, self._topic_of, self._retain
        self._queue.add(
            [
                _notice(payload)
                if key is None
                else Outgoing(topic_of(template, key), payload, retain)
                for key, payload in encoded
            ]
        )
        self.sent += len(encoded)
        if self._afterwards:
            self._queue_afterwards()
        self._publish_due(time.monotonic())

    def notify(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish something beside the output. If it is refused, it is only logged."""
        self._queue.add([Outgoing(topic, payload, retain, is_notice=True)])
        self.sent += 1

    def notify_with_output(self, topic: str, payload: bytes) -> None:
        """As `notify`, but staged with the next output, and so stored until it is delivered.
        An empty payload clears what the broker retains."""
        self._notices.append((None, topic.encode() + b"\0" + payload))

    def retain_after_output(self, topic: str, payload: bytes) -> None:
        """As `notify`, but retained, and behind any output that is now being made."""
        self._afterwards.append(Outgoing(topic, payload, retain=True, is_notice=True))
        self.sent += 1

    def _queue_afterwards(self) -> None:
        self._queue.add(self._afterwards)
        self._afterwards.clear()

    def go_online(self) -> None:
        self._online = True
        if self._status_topic and self.connected:
            self.notify(self._status_topic, b"online", retain=True)
            self._reassure_at = time.monotonic() + _OLD_WILL

    def _maintain(self) -> float:
        now, queue, delivered = time.monotonic(), self._queue, self.delivered
        if self._online and now >= self._reassure_at:
            self.go_online()
            self._reassure_at = math.inf
        if self._afterwards:
            self._queue_afterwards()
        if now >= self._overdue_check_at:
            self._overdue_check_at = now + 0.2
            self._check_acknowledgements(now)
        if queue.has_work:
            self._publish_due(now)
        patience = super()._maintain()
        self._settle()
        if self.delivered != delivered:  # at QoS 0, writing is delivery
            return 0.0
        return min(patience, queue.next_in(now))

    def _read(self) -> None:
        super()._read()
        self._settle()

    def _settle(self) -> None:
        self.refusals.save()
        self.delivered += self._queue.pop_settled()

    def _check_acknowledgements(self, now: float) -> None:
        if self._queue.is_overdue(now):
            self._read()  # the answers may have come while we were busy
            if self._queue.is_overdue(now):
                # The standard allows a message to be sent again only on a new connection.
                self._queue.timed_out(now)
                self._reconnect("it has not acknowledged a message; sending it again")

    def _publish_due(self, now: float) -> None:
        client, queue = self._client, self._queue
        if client is None or not self.connected:
            return
        due = queue.take(now)
        for message in due:
            if self._largest < math.inf and (size := self._size_of(message)) > self._largest:
                queue.refused(message, f"it has {size} bytes, and the limit is {self._largest}")
            else:
                retain = message.retain and self._may_retain
                queue.sent(
                    message, client.publish(message.topic, message.payload, self._qos, retain).mid
                )
        client.write_packets(len(due))

    def _size_of(self, message: Outgoing) -> int:
        """Of its MQTT 5 packet: the type, the length of the rest in 7-bit digits, and the rest."""
        rest = 2 + len(message.topic.encode()) + 2 * self._qos + 1 + len(message.payload)
        return 1 + math.ceil(rest.bit_length() / 7) + rest

    def _prepare(self, client: paho.Client) -> None:
        # In 3.1.1 such a broker cannot say so, and only hangs up.
        if self.may_lack_qos_1 and self._version != "5" and not self._any_accepted:
            self._most_qos = 0
            self._limit_to(0, may_retain=self._may_retain)
        client.on_publish = self._on_publish
        client.max_inflight_messages_set(0)  # the window is kept here
        if self._status_topic:
            client.will_set(self._status_topic, b"offline", self._qos, retain=self._may_retain)

    def _adapts_to(self, reason: ReasonCode) -> bool:
        limits = self._qos, self._may_retain
        self._limit_to(
            0 if reason.value == _NO_QOS else self._qos,
            may_retain=self._may_retain and reason.value != _NO_RETAIN,
        )
        return limits != (self._qos, self._may_retain)

    def _limit_to(self, qos: int, *, may_retain: bool) -> None:
        broker = self.address.broker
        if qos < self._qos:
            _log.warning("%s takes only QoS 0, so estimates can be lost on the way", broker)
        if self._may_retain and not may_retain:
            _log.warning("%s retains no messages, so none is published as retained", broker)
        self._qos, self._may_retain = qos, may_retain

    def _joined(self, client: paho.Client, session_present: bool, properties: Properties) -> None:
        self._limit_to(
            min(self._most_qos, getattr(properties, "MaximumQoS", 1)),
            may_retain=bool(getattr(properties, "RetainAvailable", True)),
        )
        self._largest = getattr(properties, "MaximumPacketSize", math.inf)
        self._queue.connected(getattr(properties, "ReceiveMaximum", WINDOW))
        self.connections_made += 1
        if self.listener:
            self.listener.subscribe(client, self._count_packet)
        if self._online:
            self.go_online()

    def _count_packet(self) -> None:
        self._packets += 1

    def _on_publish(
        self, _: object, __: object, packet_id: int, reason: ReasonCode, ___: Any
    ) -> None:
        self._count_packet()
        now, queue = time.monotonic(), self._queue
        message = queue.answered(packet_id, now)
        if not reason.is_failure:
            queue.accepted(message)
            self._any_accepted |= not message.is_notice
        elif reason.value not in _TRY_AGAIN:
            queue.refused(message, str(reason).lower())
        else:
            queue.throttled(message)
            if now >= self._throttle_warning_at:
                self._throttle_warning_at = now + 60
                fields = {"broker": self.address.broker}
                _log.warning("slowing down for the broker: %s", str(reason).lower(), extra=fields)

    def _on_refused(self, message: Outgoing, reason: str) -> None:
        self.refusals.add(message.topic, None if message.is_notice else message.payload, reason)

    def _dropped(self, reason: ReasonCode | None) -> str | None:
        now, queue, code = time.monotonic(), self._queue, reason and reason.value
        first = next(iter(queue.in_flight.values()), None)
        if first and queue.accepted_on_connection:
            self._reset_delay()  # the link works, and others wait while a message is looked for
        if code in _TOO_FAST or (reason is not None and self._adapts_to(reason)):
            queue.timed_out(now)
        else:
            queue.hung_up(now, str(reason).lower() if code in _OF_A_MESSAGE else None)
        return f"it hung up before it took a message on {first.topic}" if first else None

    def finish(self) -> None:
        if self.fault and not self._waiter.stopping:
            raise BrokerError(f"{self.fault}. It took none; they are in {self.refusals.path}")

    def close(self) -> None:
        if self._status_topic and self.connected and self.delivered == self.sent:
            self._online = False
            self.notify(self._status_topic, b"offline", retain=True)
            deadline = time.monotonic() + 1.0
            while self.connected and self.delivered < self.sent and time.monotonic() < deadline:
                self._waiter.wait(0.1)
        if self.delivered == self.sent:  # otherwise just hang up, and the will says "offline"
            self._leave()
        self.refusals.close()
        super().close()
