"""streamkf run"""

from pathlib import Path
from typing import Annotated

import typer

from streamkf.service.broker_options import BrokerOptions
from streamkf.service.feed_options import (
    FeedPlan,
    FilterOptions,
    PageOptions,
    PublishOptions,
    RouteOptions,
)
from streamkf.service.input_options import InputOptions
from streamkf.service.options import option
from streamkf.service.output_broker import OutputBrokerOptions


def run(
    context: typer.Context,
    route: RouteOptions,
    reading: InputOptions,
    filtering: FilterOptions,
    broker: BrokerOptions,
    output_broker: OutputBrokerOptions,
    publishing: PublishOptions,
    page: PageOptions,
    config: Annotated[
        Path | None, option("FILE", "These options, and several feeds, in TOML. Flags win.")
    ] = None,
) -> None:
    """Filter readings from a file, stdin or MQTT.

    Gives an estimate, a forecast and their error bars for each reading. A key is a sensor, such
    as an MQTT topic, and a channel is one of its measurements. Without --model, each channel of
    each key tunes itself to its readings.

    \b
    Examples:
      streamkf run levels.csv --output estimates.csv
      streamkf run 'mqtt://broker/sensors/+' --horizon 6h --alert 'level > 3' \\
          --output 'mqtt://broker/filtered/{key}' --state state --http 8080
    """
    from streamkf.cli.progress import show_progress
    from streamkf.service.service import Service

    plans = [FeedPlan(route, reading, filtering, broker, publishing, output_broker)]
    if config is not None:
        from streamkf.service.config import read_config

        typed = {
            name
            for name in context.params
            if (origin := context.get_parameter_source(name)) and origin.name == "COMMANDLINE"
        }
        plans, page = read_config(config, plans[0], page, typed)
    with Service(plans, page, config) as service:
        status = service.run(show_progress)
    raise typer.Exit(status)
