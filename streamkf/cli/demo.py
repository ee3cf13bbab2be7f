"""streamkf demo"""

import logging
import math
import threading
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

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
    duration: Annotated[float, option("SECONDS", "How long to run; 0 for until Ctrl-C.")] = 30.0,
    http: Annotated[
        str, option("[HOST:]PORT", "Where to serve the live page; 0 for a free port.")
    ] = "0",
) -> None:
    """Watch simulated sensors being filtered, with no model.

    Starts a broker on this machine, and shows a flood that is foreseen from the gauge upstream,
    its alert, a spike, a stuck sensor and a vehicle. A day passes in ten seconds.

    \b
    Example:
      streamkf demo --duration 0 --http 8080
    """
    from concurrent.futures import ThreadPoolExecutor
    from tempfile import TemporaryDirectory

    from streamkf.demo.broker import HOST, embedded_broker
    from streamkf.demo.player import SensorPlayer
    from streamkf.demo.sensors import BRIDGE, FLOOD_LEVEL, MILL, VEHICLE, WEATHER
    from streamkf.service.service import Service

    if not duration >= 0:
        raise UsageError(f"--duration must be 0 or more, not {duration}")
    logging.getLogger("streamkf").setLevel(logging.ERROR)  # events come back over MQTT instead
    with ExitStack() as exits:
        folder = Path(exits.enter_context(TemporaryDirectory()))
        port, stopping = exits.enter_context(embedded_broker()), threading.Event()
        broker, player = f"mqtt://{HOST}:{port}", SensorPlayer(port, stopping)

        def plan(topic: str, history: list[str], **filtering: Any) -> FeedPlan:
            source, output = f"{broker}/sensors/{topic}", f"{broker}/filtered/{{key}}"
            return FeedPlan(
                RouteOptions(source=source, history=history, output=output),
                InputOptions(key=["key"]),
                FilterOptions(stale_after=2.0, **filtering),
                BrokerOptions(username="demo", mqtt_version="3.1.1"),
                PublishOptions(),
                name=topic.partition("/")[0],
            )

        plans = [
            plan(
                "river/+",
                [player.write_history(folder / "river.jsonl", MILL, BRIDGE)],
                horizon="4h",
                predictor=[f"{BRIDGE.key}:level={MILL.key}:level"],
                alert=[f"{BRIDGE.key}:level > {FLOOD_LEVEL}"],
            ),
            plan(WEATHER.key, [player.write_history(folder / "air.jsonl", WEATHER)], horizon="6h"),
            plan(VEHICLE.key, [], horizon="5s"),
        ]
        service = exits.enter_context(Service(plans, PageOptions(http=http)))
        print(f"Broker:     {broker}  (readings on sensors/#, estimates on filtered/#)")
        print(f"Live page:  {service.url}#key={BRIDGE.key}&rows=200")
        print(f"Ends after {duration:g} s; --duration 0 keeps it going.\n" if duration else "")
        pool = exits.enter_context(ThreadPoolExecutor(1))
        show = pool.submit(player.play, len(plans), duration or math.inf)
        show.add_done_callback(lambda _: service.stop())
        try:
            service.run()
        finally:
            stopping.set()
        show.result()
