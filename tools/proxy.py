"""A loopback link to a broker that can be cut, and that can answer a client's PUBLISH itself."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO, Self

from streamkf.demo.broker import HOST

# What a rule can do with a message. A number is the reason code of an MQTT 5 PUBACK.
PASS, IGNORE, HANG_UP, QUOTA_EXCEEDED = "pass", "ignore", "hang up", 0x97
Rule = Callable[[str, bytes], str | int]
_PUBLISH_AT_QOS_1, _PUBACK, _SUBSCRIBE = 0x32, 0x40, 0x82


class Proxy:
    """`rule(topic, rest)` judges each message at QoS 1; `rest` ends with its payload."""

    on_subscribe = PASS

    def __init__(self, port: int, rule: Rule = lambda topic, rest: PASS) -> None:
        self._broker_port, self.rule = port, rule
        self._listener = socket.create_server((HOST, 0))
        self.port = self._listener.getsockname()[1]
        self.url = f"mqtt://{HOST}:{self.port}"
        self._open: set[socket.socket] = set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self) -> None:
        _shut(*self._open.copy())

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[client], daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with (
            client,
            suppress(OSError),
            socket.create_connection((HOST, self._broker_port)) as broker,
        ):
            for end in (client, broker):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            self._open.add(client)
            writing = threading.Lock()

            def to_client(packet: bytes, _body: bytes = b"") -> None:
                with writing:
                    client.sendall(packet)

            def to_broker(packet: bytes, body: bytes) -> None:
                action, topic_end = PASS, 2 + int.from_bytes(body[:2])
                if packet[0] & 0xF6 == _PUBLISH_AT_QOS_1:
                    action = self.rule(body[2:topic_end].decode(), body[topic_end + 2 :])
                elif packet[0] == _SUBSCRIBE:
                    action = self.on_subscribe
                if action == PASS:
                    broker.sendall(packet)
                elif action == HANG_UP:
                    raise ConnectionAbortedError
                elif isinstance(action, int):
                    to_client(bytes([_PUBACK, 3, *body[topic_end : topic_end + 2], action]))

            back = threading.Thread(target=_pump, args=[broker, client, to_client], daemon=True)
            back.start()
            _pump(client, broker, to_broker)
            back.join()
            self._open.discard(client)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        _shut(self._listener)
        self._listener.close()
        self.cut()


def _pump(source: socket.socket, peer: socket.socket, send: Callable[[bytes, bytes], None]) -> None:
    with suppress(OSError, EOFError), source.makefile("rb") as stream:
        while True:
            send(*_read_packet(stream))
    _shut(source, peer)


def _read_packet(stream: BinaryIO) -> tuple[bytes, bytes]:
    """The whole packet, and its body. Between its type and its body is a length in base 128."""
    head = stream.read(2)
    while head[1:] and head[-1] & 0x80 and (more := stream.read(1)):
        head += more
    length = sum((digit & 0x7F) << 7 * place for place, digit in enumerate(head[1:]))
    body = stream.read(length)
    if len(head) < 2 or len(body) < length:
        raise EOFError
    return head + body, body


def _shut(*sockets: socket.socket) -> None:
    for end in sockets:
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)
