"""streamkf replay"""

import logging
import math
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Annotated

import typer

from streamkf.errors import InputError, UsageError
from streamkf.service.bad_records import BadRecords
from streamkf.service.broker_options import NO_BROKER, BrokerOptions
from streamkf.service.input_options import InputOptions
from streamkf.service.options import option, warn_unused_group

if TYPE_CHECKING:
    from streamkf.formats import Message
    from streamkf.transports.mqtt.address import Address
    from streamkf.transports.mqtt.publisher import Publisher
    from streamkf.transports.pipeline import Target
    from streamkf.transports.waiting import Waiter

_log = logging.getLogger("streamkf")


def replay(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A recording, any file of readings, or -.")
    ],
    speed: Annotated[
        float, option("N", "Play N times faster than recorded; 0 for no pauses at all.")
    ] = 1.0,
    output: Annotated[
        str,
        option(
            "TARGET",
            "- for stdout, or mqtt://HOST[/TOPIC]. {key} stands for the recorded topic or key, "
            "and is the default topic.",
            "--output",
            "-o",
        ),
    ] = "-",
    *,
    reading: InputOptions,
    broker: BrokerOptions,
) -> None:
    """Play a recording to stdout or MQTT at its own pace.

    Readings with no time come one a second.

    \b
    Example:
      streamkf replay levels.csv --speed 360 --output mqtt://broker/sensors/gauge-7
    """
    from streamkf.formats import encode_recording, read_messages
    from streamkf.formats.codecs.recording import is_recording
    from streamkf.transports import files
    from streamkf.transports.file_targets import Stateless, StreamTarget
    from streamkf.transports.mqtt.address import parse_address
    from streamkf.transports.pacing import PacedSource
    from streamkf.transports.pipeline import Pipeline, Relay
    from streamkf.transports.waiting import Waiter

    if not speed >= 0:
        raise UsageError(f"--speed must be 0 or more, not {speed}")
    address, name = parse_address(output), files.source_name(file)
    bad = BadRecords()
    relay: Relay[Message] = Relay()
    with ExitStack() as exits:
        stream = exits.enter_context(files.open_source(file))
        if address is None:
            files.check_target(output, file)
            warn_unused_group(broker, NO_BROKER)
        if recorded := is_recording(files.head(stream)):
            warn_unused_group(reading, "a recording's messages are played as they came")
        messages = read_messages(stream, name, reading.selection(), reading.read_options(), bad)
        source = PacedSource(messages, speed or math.inf)
        if source.ended:
            raise InputError(bad.why_none(name))
        waiter = exits.enter_context(closing(Waiter()))
        target: Target[Message]
        if address is not None:
            target = publisher = _publisher(address, broker, waiter, recorded=recorded)
            exits.enter_context(closing(publisher))
            source.ready = lambda: publisher.connected
        else:
            # A payload alone would lose its topic and its time of arrival.
            line = (lambda m: encode_recording([m])) if recorded else (lambda m: m.payload + b"\n")
            target = StreamTarget(exits.enter_context(files.open_stream(output)), Stateless(line))
        Pipeline(source, relay, target, waiter).run()
    refused = {"refused": publisher.refusals.count} if address else {}
    _log.info("finished", extra={"messages": relay.count, "bad": bad.counts["bad"], **refused})


def _publisher(
    address: "Address", broker: BrokerOptions, waiter: "Waiter", *, recorded: bool
) -> "Publisher[Message]":
    from dataclasses import replace

    from streamkf.transports.mqtt.publisher import Publisher
    from streamkf.transports.mqtt.topics import KEY, recorded_topic, topic_for

    return Publisher(
        replace(address, topic=address.topic or KEY),
        broker.access(),
        waiter,
        lambda messages: [(message.topic, message.payload) for message in messages],
        broker.client_id,
        topic_of=recorded_topic if recorded else topic_for,
    )
