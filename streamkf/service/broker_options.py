"""The options of every command that speaks MQTT, and the reading of secrets."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from streamkf.errors import UsageError
from streamkf.service.options import option

if TYPE_CHECKING:
    from streamkf.transports.mqtt.address import Access

NO_BROKER = "nothing is read from an MQTT broker or written to one"
_LONGEST_SECRET = 65_535  # bytes, as in MQTT


@dataclass(frozen=True, kw_only=True)
class BrokerOptions:
    username: Annotated[str | None, option("NAME", "The user name at the broker.")] = None
    password_file: Annotated[
        Path | None, option("FILE", "Holds the password. Default: $STREAMKF_PASSWORD.")
    ] = None
    ca_file: Annotated[
        Path | None, option("FILE", "The authority to trust for TLS. Default: the system's.")
    ] = None
    cert_file: Annotated[Path | None, option("FILE", "A client certificate, in PEM.")] = None
    key_file: Annotated[Path | None, option("FILE", "The client certificate's key.")] = None
    client_id: Annotated[
        str | None, option("ID", "The MQTT client id. Default: one that is kept with --state.")
    ] = None
    qos: Annotated[int, option("0|1", "The MQTT quality of service.")] = 1
    mqtt_version: Annotated[
        str | None, option("5|3.1.1", "Default: 5, and 3.1.1 if the broker cannot speak it.")
    ] = None
    websocket_path: Annotated[str, option("PATH", "For ws:// and wss:// brokers.")] = "/mqtt"
    alpn: Annotated[
        str | None, option("NAME", "The protocol to name in TLS, if one is needed.")
    ] = None

    def access(self, prefix: str = "--", variable: str = "STREAMKF_PASSWORD") -> "Access":
        from streamkf.transports.mqtt.address import Access

        if self.qos not in (0, 1):
            raise UsageError(f"{prefix}qos is 0 or 1, not {self.qos}")
        if self.mqtt_version not in (None, "5", "3.1.1"):
            raise UsageError(f"{prefix}mqtt-version is 5 or 3.1.1, not {self.mqtt_version!r}")
        for flag, text in (("client-id", self.client_id), ("username", self.username)):
            if text is not None and not (text.isprintable() and 0 < len(text) <= 1_024):
                raise UsageError(f"{prefix}{flag} takes 1 to 1,024 printable characters")
        if self.alpn is not None and not (self.alpn.isascii() and 0 < len(self.alpn) <= 255):
            raise UsageError(f"{prefix}alpn takes 1 to 255 ASCII characters")
        return Access(
            self.username,
            read_secret(self.password_file, variable),
            self.ca_file,
            self.cert_file,
            self.key_file,
            self.websocket_path,
            self.mqtt_version,
            self.qos,
            self.alpn,
        )


def read_secret(file: Path | None, variable: str) -> str | None:
    """The file's text without its line ending, or else the environment variable's."""
    if file is None:
        return os.environ.get(variable) or None
    try:
        with file.open("rb") as stream:
            data = stream.read(_LONGEST_SECRET + 1)
        secret = data.decode("utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise UsageError(f"cannot read {file}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise UsageError(f"{file} is not UTF-8 text") from None
    if not secret or len(data) > _LONGEST_SECRET:
        raise UsageError(f"{file} is {'too long for a secret' if secret else 'empty'}")
    return secret
