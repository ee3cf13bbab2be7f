"""A subscription as a source: acknowledges on request, and knows a message that comes again."""

import contextlib
import functools
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from streamkf.formats import Message
from streamkf.transports.mqtt.address import Access, Address, BrokerError
from streamkf.transports.mqtt.connection import Connection, new_client_id
from streamkf.transports.mqtt.orphans import SessionFiles
from streamkf.transports.mqtt.receipts import NEW_SESSION, Receipts
from streamkf.transports.mqtt.topics import check_filter, matcher
from streamkf.transports.pipeline import Batch, In, Source
from streamkf.transports.waiting import Waiter

if TYPE_CHECKING:
    from streamkf.stream.store import Store

_log = logging.getLogger("streamkf")

# A broker queues few messages beyond those in flight and drops the rest, so a wide window is what
# carries a burst. With the receipts, it must fit into the 65,535 packet ids.
RECEIVE_MAXIMUM = 30_000
INBOX_MESSAGES = 32_768
INBOX_BYTES = 64 << 20
_BATCH_MESSAGES = 1_000
_BATCH_BYTES = 4 << 20
_FOR_EVER = 0xFFFF_FFFF
_UNNAMED_EXPIRY = 3_600  # seconds; no later run can resume a session with a random id
# As reasons to disconnect: not authorised, a bad filter, and kinds of subscription that it lacks.
_LASTING = {0x87, 0x8F, 0x9E, 0xA2}


class Subscriber(Connection, Source[In]):
    """Messages on `address.topic`, turned into items by `convert`.

    The session outlives the run if there is a store or a `client_id`. A message for which
    `passes_over` gives a reason is acknowledged and counted under it, as are "redelivered",
    "shed" and "other_topic". `on_subscribed` gets the QoS that the broker grants.
    """

    live = endless = True
    persistent = True

    def __init__(
        self,
        address: Address,
        access: Access,
        waiter: Waiter,
        convert: Callable[[list[Message]], Sequence[In]],
        counts: Counter[str],
        *,
        client_id: str | None = None,
        store: "Store | None" = None,
        passes_over: Callable[[str, bytes], str | None] = lambda topic, payload: None,
        on_subscribed: Callable[[int], None] | None = None,
    ) -> None:
        check_filter(address.topic)
        self._named = bool(client_id or store)
        client_id = client_id or new_client_id(store.identity if store else None)
        super().__init__(address, access, client_id, waiter)
        self._convert, self._counts, self._on_subscribed = convert, counts, on_subscribed
        self._passes_over = passes_over
        self._matches = matcher(address.topic)
        self._session_files = SessionFiles(address.broker, self._login[0])
        self._receipts = Receipts(store.receipts() if store else ())
        self._mark = f"subscription {client_id}"
        self._subscribed: str | None = store.mark(self._mark) if store else None
        # Whether another run made the session. MQTT has no way to ask what that subscribed to.
        self._inherited = bool(store and store.mark(f"{self._mark} inherited"))
        self._resubscribing = self._stopped = False
        # (message, its receipt if it is at QoS 1, the DUP flag, the client that it came through)
        self._inbox: deque[tuple[Message | None, int | None, bool, paho.Client]] = deque()
        self._inbox_bytes = 0
        self._since = 0.0
        self._next_shed_warning = 0.0

    def _prepare(self, client: paho.Client) -> Properties:
        client.on_message, client.on_subscribe = self._on_message, self._on_subscribe
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = RECEIVE_MAXIMUM
        properties.SessionExpiryInterval = _FOR_EVER if self._named else _UNNAMED_EXPIRY
        return properties

    def _joined(self, client: paho.Client, session_present: bool, properties: Properties) -> None:
        topic, qos = self.address.topic, self.access.qos
        if not session_present:
            self._inbox.append((None, NEW_SESSION, False, client))
            if self._subscribed is not None:
                _log.warning(
                    "the broker has lost our session: readings published while we were away are "
                    "gone. Turn on its persistence",
                    extra={"broker": self.address.broker},
                )
        elif self._subscribed is None:
            self._inherited = True
        elif self._subscribed != topic:
            client.unsubscribe(self._subscribed)
        expiry = getattr(properties, "SessionExpiryInterval", _FOR_EVER)
        if self._named and expiry < _FOR_EVER:
            message = "the broker keeps our session, and its readings, for only %d s after a stop"
            _log.warning(message, expiry, extra={"broker": self.address.broker})
        # Each subscription would bring the retained messages again, as if they were new readings.
        self._resubscribing = self._subscribed == topic
        if self._version == "5":
            when = SubscribeOptions.RETAIN_SEND_ON_SUBSCRIBE
            if self._resubscribing:
                when = SubscribeOptions.RETAIN_DO_NOT_SEND
            client.subscribe(topic, options=SubscribeOptions(qos, retainHandling=when))
        else:
            client.subscribe(topic, qos)

    def _on_subscribe(self, client: paho.Client, _: object, _id: int, codes: Any, __: Any) -> None:
        if codes[0].is_failure:
            raise BrokerError(
                f"{self.address.broker} refused the subscription to {self.address.topic}: "
                f"{str(codes[0]).lower()}"
            )
        if codes[0].value < self.access.qos:
            _log.warning("the broker grants only QoS 0, so readings can be lost on the way")
        self._subscribed = self.address.topic
        self._inbox.append((None, None, False, client))  # an empty batch gets the mark stored
        _log.info("subscribed", extra={"topic": self.address.topic})
        if not self._named and self._version != "5":
            self._session_files.hold(self.client_id)
            for client_id in self._session_files.orphans():
                self._end_session(client_id)
        if self._on_subscribed:
            self._on_subscribed(codes[0].value)

    def _dropped(self, reason: ReasonCode | None) -> None:
        if reason is not None and reason.value in _LASTING:
            raise BrokerError(f"{self.address.broker} ended the connection: {str(reason).lower()}")

    def _full(self) -> bool:
        return len(self._inbox) >= INBOX_MESSAGES or self._inbox_bytes >= INBOX_BYTES

    def _has_room(self) -> bool:
        # QoS 0 is read and shed, so that it can be counted. QoS 1 waits at the broker.
        return not self._stopped and not (self._full() and self._overfull())

    def _overfull(self) -> bool:
        return self._inbox[-1][1] is not None

    def _on_message(self, client: paho.Client, _: object, packet: paho.MQTTMessage) -> None:
        self._packets += 1
        try:
            topic = packet.topic
        except UnicodeDecodeError:  # the standard forbids it, and not every broker checks
            topic = "\N{REPLACEMENT CHARACTER}"
        payload = bytes(packet.payload)
        stale = packet.retain and self._resubscribing and self._version != "5" and not packet.dup
        wanted = not stale and self._wants(topic, payload)
        if not packet.qos and (not wanted or self._full()):
            self._shed(wanted)
            return
        if not self._inbox:
            self._since = time.monotonic()
        message = Message(topic, payload, time.time()) if wanted else None
        receipt = Receipts.of(packet.mid, topic, payload) if packet.qos else None
        self._inbox.append((message, receipt, packet.dup, client))
        self._inbox_bytes += len(payload) if wanted else 0

    def _wants(self, topic: str, payload: bytes) -> bool:
        if self._inherited and not self._matches(topic):
            reason: str | None = "other_topic"
            if not self._counts["other_topic"]:
                _log.warning(
                    "passing over messages that an earlier run with this client id subscribed to",
                    extra={"topic": topic},
                )
        else:
            reason = self._passes_over(topic, payload)
        if reason:
            self._counts[reason] += 1
        return not reason

    def _shed(self, count: int) -> None:
        self._counts["shed"] += count
        if count and time.monotonic() >= self._next_shed_warning:
            self._next_shed_warning = time.monotonic() + 60
            _log.warning(
                "shedding QoS 0 messages: the output is not keeping up",
                extra={"shed": self._counts["shed"]},
            )

    def take(self) -> Batch[In] | None:
        inbox = self._inbox
        if not inbox:
            self.ended = self._stopped
            return None
        messages: list[Message] = []
        receipts: list[int] = []
        owed: list[tuple[paho.Client, int]] = []
        count, floor = 0, self._inbox_bytes - _BATCH_BYTES
        while inbox and count < _BATCH_MESSAGES and self._inbox_bytes > floor:
            message, receipt, again, client = inbox.popleft()
            count += 1
            if message is not None:
                self._inbox_bytes -= len(message.payload)
                if again and receipt is not None and receipt in self._receipts:
                    self._counts["redelivered"] += 1
                else:
                    messages.append(message)
            if receipt is not None:
                self._receipts.add(receipt)
                receipts.append(receipt)
                if receipt != NEW_SESSION:
                    owed.append((client, receipt >> 32))
        items = self._convert(messages) if messages else ()
        since = self._since or time.monotonic()
        if inbox and inbox[0][0] is not None:
            self._since = time.monotonic() - max(0.0, time.time() - inbox[0][0].arrival)
        return Batch(items, count, since, receipts, functools.partial(self._acknowledge, owed))

    def _acknowledge(self, owed: list[tuple[paho.Client, int]]) -> None:
        for client, packet_id in owed:
            if client is self._client:  # on a later connection the id may mean another message
                client.ack(packet_id, 1)
        if self._client is not None and len(owed) > 1:
            self._client.write_packets(len(owed))

    def next_in(self) -> float:
        return 0.0 if self._inbox or self._stopped else math.inf

    def marks(self) -> Mapping[str, object]:
        return {self._mark: self._subscribed, f"{self._mark} inherited": self._inherited}

    def stop(self) -> None:
        self._stopped = True

    def close(self) -> None:
        self._shed(sum(entry[0] is not None and entry[1] is None for entry in self._inbox))
        end = Properties(PacketTypes.DISCONNECT)  # type: ignore[no-untyped-call]
        end.SessionExpiryInterval = 0
        self._leave(None if self._named else end)
        if self.connected and not self._named and self._version != "5":
            self._end_session(self.client_id)
        self._session_files.close(ended=self.connected)
        super().close()

    def _end_session(self, client_id: str) -> None:
        """In 3.1.1 only a clean connection does that."""
        with contextlib.suppress(OSError):
            client = self._new_client(client_id, clean=True)
            client.connect(self.address.host, self.address.port)
            client.loop(0.5)
            client.disconnect()
