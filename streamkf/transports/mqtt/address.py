"""Where a broker is, and what it takes to be let in."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from streamkf.errors import StreamkfError, UsageError

_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_THIS_MACHINE = {"localhost", "127.0.0.1", "::1"}
_URL = re.compile(rf"({'|'.join(_PORTS)})://([^/]*)/?(.*)", re.IGNORECASE | re.DOTALL)


class BrokerError(StreamkfError):
    """A refusal that trying again will not mend."""


@dataclass(frozen=True)
class Access:
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    websocket_path: str = "/mqtt"
    version: str | None = None  # "5" or "3.1.1"; None tries them in turn
    qos: int = 1
    alpn: str | None = None
    client_id: str | None = None  # a publisher's, if not made from the subscriber's
    login_advice: str = "Check the user name and password"


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int
    topic: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @property
    def secure(self) -> bool:
        return self.scheme in ("mqtts", "wss")

    @property
    def broker(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"

    def same_broker(self, other: "Address") -> bool:
        hosts = {self.host, other.host}
        return self.port == other.port and (len(hosts) == 1 or hosts <= _THIS_MACHINE)

    def __str__(self) -> str:
        return f"{self.broker}/{self.topic}"


def password_in(text: str) -> str | None:
    """What may be one, however the URL around it was mistyped.

    >>> [password_in(url) for url in ("mqtt:/ann:p@ss@h/a", "ann:p/w@h", "mqtt://h:1883/app@ttn")]
    ['p@ss', 'p/w', None]
    """
    match = re.search(r":(?!/|\d+/)(.+)@", text, re.DOTALL)
    return match and re.sub(r"@[^@/]*/.*", "", match[1], flags=re.DOTALL)


def parse_address(text: str) -> Address | None:
    """None for anything but an MQTT URL. The topic is taken as written, `#` and `%` included.

    >>> print(parse_address("mqtts://ann:secret@broker/sensors/#"))
    mqtts://broker:8883/sensors/#
    """
    match = _URL.fullmatch(text)
    if match is None:
        return None
    scheme, authority, topic = match[1].lower(), match[2], match[3]
    try:
        parts = urlsplit(f"//{authority}")
        host, port = parts.hostname, parts.port
        if not host or port == 0 or parts.netloc != authority:
            raise ValueError
        host.encode("idna")
    except ValueError:
        # Not echoed: a mistyped URL may hold a password anywhere.
        raise UsageError(
            f"a broker's URL has the form {scheme}://[USER@]HOST[:PORT]/TOPIC, "
            "with a port from 1 to 65535"
        ) from None
    username, password = (part and unquote(part) for part in (parts.username, parts.password))
    return Address(scheme, host, port or _PORTS[scheme], topic, username, password)
