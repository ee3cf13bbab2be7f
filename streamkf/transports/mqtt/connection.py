"""One connection to a broker, kept up for as long as trying again can help."""

import logging
import math
import random
import secrets
import selectors
import socket
import ssl
import time
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamkf.errors import UsageError, warn_unused
from streamkf.transports.mqtt.address import Access, Address, BrokerError
from streamkf.transports.mqtt.client import Client
from streamkf.transports.mqtt.tls import explain, make_context
from streamkf.transports.waiting import Waiter

_log = logging.getLogger("streamkf")

KEEPALIVE = 30
_FIRST_DELAY, _LONGEST_DELAY = 0.1, 10.0
_ANSWER_TIMEOUT = 15.0
_MOST_HANG_UPS = 12  # before the first answer; by then it is no broker that is still starting

# Reason codes, from section 2.4 of the MQTT 5 standard. paho maps those of 3.1.1 to them.
_UNSUPPORTED_VERSION = 0x84
_BAD_LOGIN = {0x86, 0x87}
_PASSING = {0x80, 0x88, 0x89, 0x97, 0x9F}  # unspecified, unavailable, busy, quota, rate
_TAKEN_OVER = 0x8E


def new_client_id(identity: str | None = None) -> str:
    """20 letters and digits, which leaves room for a suffix in the 23 that every broker allows."""
    return f"streamkf{identity or secrets.token_hex(6)}"


def _warn_of_unused(address: Address, access: Access) -> None:
    if not address.secure and (access.ca_file or access.cert_file):
        _log.warning(
            "%s is not encrypted, and the certificates go unused: write %ss:// for TLS",
            *(address.broker, address.scheme),
        )
    if access.websocket_path != Access.websocket_path and not address.scheme.startswith("ws"):
        warn_unused("--websocket-path", f"{address.broker} is no ws:// or wss:// broker")
    for flag, given in (("--key-file", access.key_file), ("--alpn", access.alpn)):
        if given and not address.secure:
            warn_unused(flag, f"{address.broker} has no TLS")
    if address.username and access.username not in (None, address.username):
        warn_unused("--username", f"the URL of {address.broker} names another user")


class Connection:
    """Drives paho from the waiter's thread. Each attempt has a new client, which holds no past."""

    persistent = False  # whether the broker keeps the session while we are away
    refusal_hint = ""

    def __init__(self, address: Address, access: Access, client_id: str, waiter: Waiter) -> None:
        self.address, self.access, self.client_id = address, access, client_id
        self.connected = False
        self._waiter = waiter
        self._tls = make_context(access) if address.secure else None
        self._login = (address.username or access.username, address.password or access.password)
        if self._login[1] and not self._login[0]:
            raise UsageError(
                f"a password for {address.broker} needs a user name: give --username, "
                "or write USER@ before the host"
            )
        _warn_of_unused(address, access)
        self._version = access.version or "5"
        self._client: Client | None = None
        self._watched: tuple[Any, int] | None = None
        self._ever_connected = False
        self._attempt_at = self._answer_by = self._next_check = self._connected_at = 0.0
        self._delay = _FIRST_DELAY
        self._hang_ups = 0
        self._cause = self._reported = self._alert = ""
        self._farewell: ReasonCode | None = None
        self._adapted = False
        self._packets = 0  # subclasses count what they read
        waiter.chores.append(self._maintain)

    def _prepare(self, client: paho.Client) -> Properties | None:
        """Set callbacks on a new client. Returns the properties for an MQTT 5 CONNECT."""
        raise NotImplementedError

    def _joined(self, client: paho.Client, session_present: bool, properties: Properties) -> None:
        raise NotImplementedError

    def _adapts_to(self, reason: ReasonCode) -> bool:
        """Whether the next attempt will avoid what the broker refused this one for."""
        return False

    def _dropped(self, reason: ReasonCode | None) -> str | None:
        """The connection has ended, with the broker's reason if any. Returns a likely cause."""
        raise NotImplementedError

    def _has_room(self) -> bool:
        """Whether to read, or to connect, just now."""
        return True

    def _maintain(self) -> float:
        now, client = time.monotonic(), self._client
        if client is None:
            if now >= self._attempt_at and self._has_room():
                self._attempt()
                return 0.0
            return self._attempt_at - now if now < self._attempt_at else math.inf
        if client.want_write():
            client.loop_write()
        if now >= self._next_check:
            self._next_check = now + 1.0
            client.loop_misc()
        if not self.connected and now > self._answer_by:
            self._read()  # the answer may have come while we were busy
            if not self.connected:
                self._cause = self._cause or "it does not answer"
                self._release()
        sock: Any = client.socket()
        if sock is None or self._client is None:
            self._lost()
            return 0.0
        reading = self._has_room()
        events = selectors.EVENT_READ if reading else 0
        self._watch(sock, events | (selectors.EVENT_WRITE if client.want_write() else 0))
        if reading and client.has_unread:
            self._read()
            return 0.0
        return math.inf if self.connected else self._answer_by - now

    def _read(self) -> None:
        client = self._client
        if client is None:
            return
        enough = self._packets + 1_000
        while self._packets < enough and self._has_room():
            before = self._packets
            client.loop_read()
            if self._packets == before or (client.drained and not client.has_unread):
                break

    def _watch(self, sock: Any, events: int) -> None:
        wanted = (sock, events) if events else None
        if wanted != self._watched:
            if self._watched:
                self._waiter.unwatch(self._watched[0])
            if wanted:
                self._waiter.watch(sock, events, self._read)
            self._watched = wanted

    def _new_client(self, client_id: str, *, clean: bool) -> Client:
        five = self._version == "5"
        client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if five else clean,
            protocol=paho.MQTTv5 if five else paho.MQTTv311,
            transport="websockets" if self.address.scheme.startswith("ws") else "tcp",
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.ws_set_options(self.access.websocket_path)
        client.username_pw_set(*self._login)
        if self._tls:
            client.tls_set_context(self._tls)
        return client

    def _attempt(self) -> None:
        client = self._new_client(self.client_id, clean=not self.persistent)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        # Otherwise a small packet can wait 40 ms for the peer's delayed acknowledgement.
        client.on_socket_open = lambda *_: client.set_tcp_option(socket.TCP_NODELAY, on=True)
        client.on_socket_close = lambda *_: self._watch(None, 0)
        client.on_socket_register_write = lambda *_: None  # so that writes wait for `_maintain`
        client.on_log = self._on_log
        properties = self._prepare(client)
        five: dict[str, Any] = {"clean_start": not self.persistent, "properties": properties}
        self._cause, self._farewell, began = "", None, time.monotonic()
        try:
            options = five if self._version == "5" else {}
            client.connect(self.address.host, self.address.port, KEEPALIVE, **options)
        except (ssl.SSLEOFError, ConnectionResetError, paho.WebsocketConnectionError):
            self._hung_up()
        except ssl.SSLError as error:
            raise BrokerError(f"TLS with {self.address.broker} failed: {explain(error)}") from None
        except OSError as error:
            self._hang_ups = 0
            self._retry_later(error.strerror or str(error))
        else:
            self._client, now = client, time.monotonic()
            # A 3.1.1 broker may misread an MQTT 5 CONNECT and wait for ever for the rest of it.
            probing = self._may_change_version() and self._version == "5"
            self._answer_by = now + (0.5 + 10 * (now - began) if probing else _ANSWER_TIMEOUT)

    def _may_change_version(self) -> bool:
        return self.access.version is None and not self._ever_connected

    def _on_log(self, _client: object, _data: object, level: int, text: str) -> None:
        # Under TLS 1.3 a refused client certificate shows at the first read, and paho only logs it.
        if level == paho.MQTT_LOG_ERR and "_ALERT_" in text:
            self._alert = text

    def _on_connect(
        self, client: paho.Client, _: object, flags: Any, reason: ReasonCode, properties: Any
    ) -> None:
        if reason.value == _UNSUPPORTED_VERSION and self.access.version is None:
            self._ever_connected = False  # it may be another broker now
        elif reason.value in _PASSING:
            self._cause, self._hang_ups = str(reason).lower(), 0
        elif reason.is_failure and self._adapts_to(reason):
            self._adapted = True
        elif reason.is_failure:
            hint = f". {self.access.login_advice}" if reason.value in _BAD_LOGIN else ""
            raise BrokerError(
                f"{self.address.broker} refused the connection: "
                f"{str(reason).lower()}{hint}{self.refusal_hint}"
            )
        else:
            client.on_log = None  # it would format a line for every packet
            self.connected = self._ever_connected = True
            self._connected_at, self._reported = time.monotonic(), ""
            fields = {"broker": self.address.broker, "mqtt": self._version}
            _log.info("connected", extra=fields | {"client_id": self.client_id})
            self._joined(client, flags.session_present, properties)

    def _on_disconnect(
        self, _client: object, _: object, flags: Any, reason: ReasonCode, _properties: object
    ) -> None:
        if not flags.is_disconnect_packet_from_server:
            return
        self._farewell, taken_over = reason, reason.value == _TAKEN_OVER
        self._cause = "another client has the same id" if taken_over else str(reason).lower()

    def _release(self) -> None:
        self._watch(None, 0)
        if self._client is not None and (sock := self._client.socket()) is not None:
            self._client.on_socket_close = None
            sock.close()
        self._client = None

    def _lost(self) -> None:
        self._release()
        if self._alert:
            raise BrokerError(f"TLS with {self.address.broker} failed: {explain(self._alert)}")
        if self.connected:
            self.connected = False
            likely, cause = self._dropped(self._farewell), "the connection was lost"
            if time.monotonic() - self._connected_at > 1.0:
                self._reset_delay()
            else:  # Mosquitto does not say why it throws a client out
                cause += f" at once; does another client have the id {self.client_id}?"
            self._retry_later(self._cause or likely or cause)
            return
        if self._adapted:
            self._adapted = False
            return  # try again at once
        if self._may_change_version():
            self._version = "3.1.1" if self._version == "5" else "5"
            if self._version == "3.1.1":
                self._hang_ups += 1
                return  # try it at once
        self._hung_up()

    def _hung_up(self) -> None:
        self._hang_ups += 1
        cause = self._cause or "it hangs up without an answer"
        if self._hang_ups >= _MOST_HANG_UPS and not self._ever_connected:
            raise BrokerError(
                f"cannot connect to {self.address.broker}: {cause}. Check that the port speaks "
                f"{self.address.scheme}://, and whether it wants a client certificate"
                f"{self.refusal_hint}"
            )
        self._retry_later(cause)

    def _reconnect(self, cause: str) -> None:
        self._leave()
        self._release()
        self.connected = False
        self._reset_delay()
        self._retry_later(cause)

    def _reset_delay(self) -> None:
        self._delay = _FIRST_DELAY

    def _retry_later(self, cause: str) -> None:
        if cause != self._reported:
            self._reported = cause
            _log.warning("waiting for the broker: %s", cause, extra={"broker": self.address.broker})
        if self._may_change_version():
            self._version = "5"
        self._attempt_at = time.monotonic() + self._delay * random.uniform(0.5, 1.0)
        self._delay = min(1.5 * self._delay, _LONGEST_DELAY)

    def _leave(self, properties: Properties | None = None) -> None:
        """Say goodbye after all that is queued, so that the broker does not publish the will."""
        client, deadline = self._client, time.monotonic() + 1.0
        if client is not None and self.connected:
            client.disconnect(properties=properties)
            client.loop_write()
            while client.socket() and client.want_write() and time.monotonic() < deadline:
                time.sleep(0.01)
                client.loop_write()

    def close(self) -> None:
        self._waiter.chores.remove(self._maintain)
        self._release()
        self.connected = False
