"""The options for the output's broker, and which of the other options go to which broker."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

from streamkf.service.broker_options import BrokerOptions
from streamkf.service.options import option
from streamkf.transports.mqtt.address import Access, Address

_NO_TLS: dict[str, Any] = dict.fromkeys(("ca_file", "cert_file", "key_file", "alpn"))


@dataclass(frozen=True, kw_only=True)
class OutputBrokerOptions:
    """Each is the option of `BrokerOptions` that it is named after, for the output alone."""

    output_username: Annotated[
        str | None, option("NAME", "The user name at the output's broker, if that is another.")
    ] = None
    output_password_file: Annotated[
        Path | None, option("FILE", "Holds its password. Default: $STREAMKF_OUTPUT_PASSWORD.")
    ] = None
    output_ca_file: Annotated[Path | None, option("FILE", "Default: --ca-file.")] = None
    output_cert_file: Annotated[Path | None, option("FILE", "Default: --cert-file.")] = None
    output_key_file: Annotated[Path | None, option("FILE", "The key of that certificate.")] = None
    output_client_id: Annotated[
        str | None, option("ID", "Default: --client-id, followed by out.")
    ] = None
    output_qos: Annotated[int | None, option("0|1", "Default: --qos.")] = None
    output_mqtt_version: Annotated[str | None, option("5|3.1.1", "Default: --mqtt-version.")] = None
    output_websocket_path: Annotated[str | None, option("PATH", "Default: --websocket-path.")] = (
        None
    )
    output_alpn: Annotated[str | None, option("NAME", "The protocol to name in TLS.")] = None


def accesses(
    options: BrokerOptions, own: OutputBrokerOptions, source: Address | None, output: Address | None
) -> tuple[Access, Access]:
    """For the source and for the output."""
    reading = options.access()
    if output is None:
        return reading, reading
    shared = replace(options, username=None, password_file=None, client_id=None)
    if source and not source.same_broker(output):
        shared = _of_use_to_output(shared, source, output)
        if output.secure and not source.secure:
            reading = replace(reading, **_NO_TLS)
    if own.output_cert_file:
        shared = replace(shared, key_file=None)
    given = {name.removeprefix("output_"): v for name, v in vars(own).items() if v is not None}
    writing = replace(shared, **given).access("--output-", "STREAMKF_OUTPUT_PASSWORD")
    writing = replace(writing, client_id=own.output_client_id)
    if writing.username or writing.password:
        return reading, writing
    return _with_one_login(reading, writing, source, output)


def _of_use_to_output(options: BrokerOptions, source: Address, output: Address) -> BrokerOptions:
    if source.secure:
        options = replace(options, alpn=None) if output.secure else replace(options, **_NO_TLS)
    if source.scheme.startswith("ws") and not output.scheme.startswith("ws"):
        options = replace(options, websocket_path=BrokerOptions.websocket_path)
    return options


def _with_one_login(
    reading: Access, writing: Access, source: Address | None, output: Address
) -> tuple[Access, Access]:
    """The login in `reading` reaches one broker only: the source's, if that has use for it."""
    username, password = reading.username, reading.password
    if source is None or source.same_broker(output):
        if source and password and not (username or output.username):
            username = source.username
        return reading, replace(writing, username=username, password=password)
    source_needs_it = not source.password and (username or source.username)
    if source_needs_it or not (username or output.username):
        advice = f"{writing.login_advice}. The source's are not sent there: see --output-username"
        return reading, replace(writing, login_advice=advice)
    anonymous = replace(reading, username=None, password=None)
    return anonymous, replace(writing, username=username, password=password)
