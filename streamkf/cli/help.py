"""The headings under which --help lists the options that commands share."""

from collections.abc import Sequence
from typing import Any

GROUPS = {
    "Forecasts and alerts": "horizon interval rate alert alert-probability",
    "Faults and smoothing": "range noise smoothing gate flags lag angle",
    "Several stations": "predictor fuse join",
    "With a model": "method on-divergence input future-input",
    "Fields to read": "channel time key sigma",
    "How the input is written": "format timezone missing day-first decimal encoding sheet",
    "A service": "state config http http-token-file reorder stale-after evict-after max-keys",
    "What is published": "home-assistant retain status-topic events-topic",
    "The broker": "username password-file ca-file cert-file key-file client-id qos mqtt-version "
    "websocket-path alpn",
    "The output's broker, if it is another": "output-username output-password-file output-ca-file "
    "output-cert-file output-key-file output-client-id output-qos output-mqtt-version "
    "output-websocket-path output-alpn",
}


def grouped(parameters: Sequence[Any]) -> dict[str, list[Any]]:
    """Click's parameters by heading. An option with no other of its group stays under Options."""
    arguments = [p for p in parameters if p.param_type_name == "argument"]
    own = {p.opts[0].removeprefix("--"): p for p in parameters if p not in arguments}
    groups = {}
    for heading, flags in GROUPS.items():
        if len(present := [flag for flag in flags.split() if flag in own]) > 1:
            groups[heading] = [own.pop(flag) for flag in present]
    return {"Arguments": arguments, "Options": list(own.values()), **groups}
