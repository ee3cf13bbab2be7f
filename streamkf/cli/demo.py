"""streamkf demo"""

import logging
import math
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from streamkf.errors import UsageError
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


def demo(
    duration: Annotated[float, option("SECONDS", "How long to run; 0 for until Ctrl-C.")] = 20.0,
    http: Annotated[
        str, option("[HOST:]PORT", "Where to serve the live page; 0 for a free port.")
    ] = "0",
) -> None:
    """Watch three simulated sensors being filtered.

    Starts a broker on this machine, and shows a river gauge, a weather station and a vehicle
    through a spike, a dropout and a sensor that goes bad.

    \b
    Example:
      streamkf demo --duration 0 --http 8080
    """
    from concurrent.futures import ThreadPoolExecutor
    from tempfile import TemporaryDirectory

    from streamkf.demo.broker import HOST, embedded_broker
    from streamkf.demo.player import SensorPlayer
    from streamkf.demo.sensors import make_sensors
    from streamkf.models.files import save_model
    from streamkf.service.service import Service

    if not duration >= 0:
        raise UsageError(f"--duration must be 0 or more, not {duration}")
    logging.getLogger("streamkf").setLevel(logging.ERROR)  # events come back over MQTT instead
    sensors, stopping = make_sensors(), threading.Event()
    with ExitStack() as exits:
        folder = Path(exits.enter_context(TemporaryDirectory()))
        port = exits.enter_context(embedded_broker())
        broker, plans = f"mqtt://{HOST}:{port}", []
        for sensor in sensors:
            save_model(sensor.model, model := folder / f"{sensor.name}.toml")
            source, output = f"{broker}/sensors/{sensor.name}", f"{broker}/filtered/{{key}}"
            route = RouteOptions(source=source, model=model, output=output)
            filtering = FilterOptions(gate=sensor.gate, stale_after=1.5)
            access = BrokerOptions(username="demo", mqtt_version="3.1.1")
            plans.append(
                FeedPlan(
                    route, InputOptions(), filtering, access, PublishOptions(), name=sensor.name
                )
            )
        service = exits.enter_context(Service(plans, PageOptions(http=http)))
        print(f"Broker:     {broker}  (readings on sensors/#, estimates on filtered/#)")
        print(f"Live page:  {service.url}")
        print(f"Ends after {duration:g} s; --duration 0 keeps it going.\n" if duration else "")
        pool = exits.enter_context(ThreadPoolExecutor(1))
        show = pool.submit(SensorPlayer(sensors, port, stopping).play, duration or math.inf)
        show.add_done_callback(lambda _: service.stop())
        try:
            service.run()
        finally:
            stopping.set()
        show.result()
