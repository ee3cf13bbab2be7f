"""streamkf spark"""

import logging
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Annotated, ClassVar

import typer

from streamkf.errors import InputError, UsageError, warn_unused
from streamkf.formats.registry import output_format_for
from streamkf.service.broker_options import NO_BROKER, BrokerOptions
from streamkf.service.feed_options import FilterOptions
from streamkf.service.input_options import InputOptions
from streamkf.service.options import ModelFile, option, warn_unused_group

_log = logging.getLogger("streamkf")


@dataclass(frozen=True, kw_only=True)
class SparkFilterOptions(FilterOptions):
    """Less those that go by the wall clock or by memory, which are Spark's business."""

    stale_after: ClassVar[None]  # type: ignore[misc]
    evict_after: ClassVar[None]  # type: ignore[misc]
    max_keys: ClassVar[int]  # type: ignore[misc]


def spark(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FOLDER", help="Recordings or other files of readings, taken in order of path."
        ),
    ],
    output: Annotated[
        str,
        option("TARGET", "A folder for Parquet, or mqtt://HOST/filtered/{key}.", "--output", "-o"),
    ],
    model: ModelFile = None,
    master: Annotated[
        str | None, option("URL", "The Spark master. Default: spark-submit's, or else local[*].")
    ] = None,
    checkpoint: Annotated[
        str | None,
        option("DIR", "Keep the filters here, wait for new files, and go on after any stop."),
    ] = None,
    once: Annotated[
        bool, typer.Option("--once", help="With --checkpoint, stop after the files that are there.")
    ] = False,
    max_file_days: Annotated[
        int | None,
        option(
            "DAYS",
            "With --checkpoint, forget and never read files this much older than the newest.",
            min=1,
            max=36_500,
        ),
    ] = None,
    buckets: Annotated[
        int, option("COUNT", "Groups of keys; the most cores that can work. Fixed by a checkpoint.")
    ] = 64,
    output_format: Annotated[
        str | None, option("NAME", "Of MQTT messages, as for `run`. Default: jsonl.")
    ] = None,
    *,
    reading: InputOptions,
    filtering: SparkFilterOptions,
    broker: BrokerOptions,
) -> None:
    """Filter a folder of recordings on Apache Spark.

    Gives the estimates of `run`, as Parquet or on MQTT. Needs Java, and the spark extra.

    \b
    Examples:
      streamkf spark archive/ --model river.toml --output estimates/
      streamkf spark recordings/ --model river.toml --output estimates/ \\
          --checkpoint checkpoint/ --master spark://head:7077
    """
    if not all(map(find_spec, ("pyspark", "pandas", "pyarrow"))):
        raise UsageError(
            "this command needs PySpark: pip install '.[spark]' in a clone of streamkf"
        )
    from streamkf.models.files import load_model
    from streamkf.transports.mqtt.address import parse_address
    from streamkf.transports.mqtt.topics import check_topic
    from streamkf.transports.spark.buckets import Filtering
    from streamkf.transports.spark.job import Broker, Job
    from streamkf.transports.spark.session import session

    if parse_address(source):
        raise UsageError("Spark reads a folder; fill one with: streamkf record URL -o FOLDER/")
    if {source, output, checkpoint} & {"", "-"}:
        raise UsageError("Spark reads and writes folders, so each needs a name")
    target: str | Broker = output
    if address := parse_address(output):
        check_topic(address.topic)
        format = output_format_for("", output_format)
        target = Broker(address, broker.access(), broker.client_id, format)
    elif output_format is not None:
        raise UsageError(
            "--output-format is for an --output on an MQTT broker; a folder is Parquet"
        )
    else:
        warn_unused_group(broker, NO_BROKER)
    for flag, given in (("--once", once), ("--max-file-days", max_file_days)):
        if given and checkpoint is None:
            warn_unused(flag, "with no --checkpoint there is only one pass")
    loaded, settings = load_model(model) if model else None, filtering.settings(live=False)
    job = Job(
        source,
        target,
        Filtering(loaded, settings, buckets),
        reading.selection_for(loaded, settings.future_fields).with_sources(settings.sources),
        reading.read_options(),
        checkpoint=checkpoint,
        once=once,
        max_file_days=max_file_days,
    )
    with session(master, buckets) as running:
        counts = job.run(running)
    _log.info("finished", extra=dict(+counts))
    if not counts["readings"] and (counts["bad"] or counts["bad_files"] or checkpoint is None):
        again = "; to read these files again, give a new --checkpoint and --output"
        raise InputError(f"no reading was accepted from {source}{again if checkpoint else ''}")
    if counts["bad_files"]:
        raise InputError(
            f"{counts['bad_files']} of the files could not be read; the log names them"
        )
