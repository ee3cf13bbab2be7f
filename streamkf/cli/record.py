"""streamkf record"""

import hashlib
import logging
import os
import threading
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamkf.errors import UsageError
from streamkf.service.broker_options import BrokerOptions
from streamkf.service.options import option

if TYPE_CHECKING:
    from streamkf.formats import Message
    from streamkf.stream.store import Store
    from streamkf.transports.pipeline import Target

_log = logging.getLogger("streamkf")

_ROTATE = 60.0
_SUFFIX = ".jsonl"


def record(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="mqtt[s]://HOST[:PORT]/TOPIC")],
    output: Annotated[
        str,
        option(
            "TARGET",
            "A file to add to, a folder/ of rotated files, or - for stdout.",
            "--output",
            "-o",
        ),
    ] = "-",
    rotate: Annotated[
        float | None, option("SECONDS", f"How long each file in a folder is. Default: {_ROTATE:g}.")
    ] = None,
    duration: Annotated[float | None, option("SECONDS", "Stop after this long.")] = None,
    state: Annotated[
        Path | None,
        option("DIR", "Lose and repeat nothing across stops. Default for a folder: FOLDER/.state."),
    ] = None,
    *,
    broker: BrokerOptions,
) -> None:
    """Save a live feed, with topics and arrival times.

    `run` and `replay` read the result. A message is acknowledged once it is on the disk.

    \b
    Examples:
      streamkf record mqtt://broker/sensors/# --output day.jsonl --duration 86400
      streamkf record mqtt://broker/sensors/# --output recordings/ --rotate 10
    """
    from streamkf.stream.store import Store
    from streamkf.transports.files import STANDARD
    from streamkf.transports.mqtt.address import parse_address
    from streamkf.transports.mqtt.subscriber import Subscriber
    from streamkf.transports.mqtt.topics import check_filter
    from streamkf.transports.pipeline import Pipeline, Relay
    from streamkf.transports.signals import stopping_on_signals
    from streamkf.transports.waiting import Waiter

    address, access = parse_address(source), broker.access()
    if address is None:
        raise UsageError("record takes a broker's URL, such as mqtt://HOST/sensors/#")
    check_filter(address.topic)
    if "://" in output:
        raise UsageError("record writes to a file, a folder, or - for stdout")
    to_folder = output != STANDARD and (output.endswith(("/", os.sep)) or Path(output).is_dir())
    if rotate is not None and not to_folder:
        raise UsageError("--rotate needs a folder for --output; end its name with /")
    for flag, seconds in (("--rotate", rotate), ("--duration", duration)):
        if seconds is not None and not 0 < seconds < threading.TIMEOUT_MAX:
            raise UsageError(f"{flag} must be a number of seconds above 0, not {seconds}")

    counts: Counter[str] = Counter()
    relay: Relay[Message] = Relay()
    with ExitStack() as exits:
        store = None
        if state := state or (Path(output) / ".state" if to_folder else None):
            # Recorders of different topics can share a folder.
            name = f"record-{hashlib.sha256(address.topic.encode()).hexdigest()[:12]}"
            store = exits.enter_context(closing(Store(state, name)))
        if to_folder and store:
            target = _open_folder(Path(output), rotate or _ROTATE, store, exits)
        else:
            target = _open_file(output, store, exits)
        waiter = exits.enter_context(closing(Waiter()))
        subscriber: Subscriber[Message] = Subscriber(
            address, access, waiter, list, counts, client_id=broker.client_id, store=store
        )
        exits.enter_context(closing(subscriber))
        if duration:
            timer = threading.Timer(duration, waiter.stop)
            exits.callback(timer.cancel)
            timer.start()
        with stopping_on_signals([waiter]):
            Pipeline(subscriber, relay, target, waiter, store).run()
    _log.info("stopped", extra={"messages": relay.count, **+counts})


def _open_folder(
    folder: Path, seconds: float, store: "Store", exits: ExitStack
) -> "Target[Message]":
    from streamkf.formats import encode_recording
    from streamkf.transports.folder import FolderTarget

    folder.mkdir(parents=True, exist_ok=True)
    target = FolderTarget(folder, _SUFFIX, encode_recording, seconds, store)
    return exits.enter_context(closing(target))


def _open_file(output: str, store: "Store | None", exits: ExitStack) -> "Target[Message]":
    from streamkf.formats import encode_recording
    from streamkf.formats.codecs.recording import is_recording
    from streamkf.transports import files
    from streamkf.transports.file_targets import Stateless, StreamTarget
    from streamkf.transports.output_file import FileTarget

    encoding: Stateless[Message] = Stateless(lambda message: encode_recording([message]))
    files.check_target(output)
    if files.is_stream(output):
        return StreamTarget(exits.enter_context(files.open_stream(output)), encoding)
    path = Path(output)
    if path.exists() and path.stat().st_size:
        with path.open("rb") as file:
            if not is_recording(files.head(file)):
                raise UsageError(f"{path} is not a recording to add to, and was left as it is")
    target = FileTarget(path, "recording", encoding, store, append=True, sync=True)
    return exits.enter_context(closing(target))
