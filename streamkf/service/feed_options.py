"""The options of `streamkf run`. A configuration file has the same names."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from streamkf.filters.options import DEFAULT_ALERT_PROBABILITY
from streamkf.service.broker_options import BrokerOptions
from streamkf.service.input_options import InputOptions
from streamkf.service.options import OutputFormat, Repeated, argument, option, switch
from streamkf.service.output_broker import OutputBrokerOptions

if TYPE_CHECKING:
    from streamkf.filters.settings import Settings

Seconds = float | None
IntervalOption = Annotated[
    float | None,
    option(
        "P",
        "Give bounds that the reading at the horizon falls within with this probability. "
        "Default: 0.95 with no --model, and none with one.",
    ),
]
FlagsOption = Annotated[
    bool, switch("--flags", "Give each channel a flag, as always with no --model.")
]
RangeOption = Annotated[
    Repeated,
    option("[FIELD=]LOW:HIGH", "The readings that are possible. Either end may be left empty."),
]
NoiseOption = Annotated[
    Repeated, option("[FIELD=]STD", "With no --model: the sensor's noise, from its data sheet.")
]
SmoothingOption = Annotated[
    Repeated,
    option(
        "[FIELD=]X",
        "With no --model: 1 is as learned, 10 is calmer and slower, 0 follows the readings.",
    ),
]
GateOption = Annotated[
    float | None,
    option(
        "P",
        "Pass over a reading outside this probability, such as 0.999; 0 for no gate. "
        "Default: off with --model, on without.",
    ),
]
AngleOption = Annotated[Repeated, option("FIELD", "A channel in degrees that wraps. Repeatable.")]
HorizonOption = Annotated[
    str, option("STEPS|DURATION", "How far ahead to forecast: 24, or 90s, 15min, 6h, 2d.")
]
RateOption = Annotated[
    str | None, option("DURATION", "Give each channel's change in this time, such as 1h.")
]
AlertOption = Annotated[
    Repeated,
    option(
        "RULE",
        "Give the chance that 'FIELD > X' or 'FIELD < X' is true at some time up to the horizon, "
        "and an event when it is likely. KEY:FIELD is for one key. Repeatable.",
    ),
]
PredictorOption = Annotated[
    Repeated,
    option(
        "SOURCE=SOURCE,...",
        "With no --model: forecast the first from the others too, as in down:stage=up:stage. "
        "A source is FIELD or KEY:FIELD. Repeatable.",
    ),
]
AlertProbabilityOption = Annotated[float, option("P", "The chance at which an alert is raised.")]


@dataclass(frozen=True, kw_only=True)
class RouteOptions:
    """What comes from where, and goes where."""

    source: Annotated[
        str,
        argument(
            "[SOURCE]",
            "A path, - for stdin, or mqtt[s]://HOST[:PORT]/TOPIC (also ws[s]://).",
        ),
    ] = "-"
    model: Annotated[
        Path | None,
        option(
            "FILE|FOLDER",
            "The model, in TOML; or a folder with a file for each of some keys.",
            "--model",
            "-m",
        ),
    ] = None
    history: Annotated[
        Repeated,
        option("[KEY=]FILE", "A record to learn from first. None of it is published. Repeatable."),
    ] = None
    output: Annotated[
        str,
        option("TARGET", "A path, - for stdout, or mqtt://HOST/filtered/{key}.", "--output", "-o"),
    ] = "-"
    output_format: OutputFormat = None
    state: Annotated[
        Path | None, option("DIR", "Keep checkpoints here, and go on from them after any stop.")
    ] = None
    export_models: Annotated[
        Path | None, option("DIR", "Write each key's learned model here, in a file named after it.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class FilterOptions:
    method: Annotated[str, option("NAME", "The filter's form: ud, sqrt, standard or window.")] = (
        "ud"
    )
    gate: GateOption = None
    on_divergence: Annotated[
        str, option("ACTION", "If the filter breaks down: fallback, reset or stop.")
    ] = "fallback"
    horizon: HorizonOption = "1"
    interval: IntervalOption = None
    flags: FlagsOption = False
    range: RangeOption = None
    noise: NoiseOption = None
    smoothing: SmoothingOption = None
    rate: RateOption = None
    alert: AlertOption = None
    alert_probability: AlertProbabilityOption = DEFAULT_ALERT_PROBABILITY
    predictor: PredictorOption = None
    fuse: Annotated[
        Repeated,
        option(
            "NAME=SOURCE,...",
            "Make one channel of sensors of one quantity, as in room=a:temp,b:temp. Repeatable.",
        ),
    ] = None
    join: Annotated[
        Repeated,
        option(
            "NAME=SOURCE,...",
            "Give these sources, in order, to a vector --model, under the key NAME. Repeatable.",
        ),
    ] = None
    future_input: Annotated[
        Repeated,
        option(
            "[INPUT=]VALUE,...",
            "A control input for each step up to the horizon: numbers or fields, the last of "
            "which is held. Repeatable. Default: as last read.",
        ),
    ] = None
    lag: Annotated[int, option("STEPS", "Smooth each estimate with this many later readings.")] = 0
    reorder: Annotated[float, option("SECONDS", "Wait this long for readings that are late.")] = 0.0
    angle: AngleOption = None
    stale_after: Annotated[
        Seconds, option("SECONDS", "Report a key that is silent for this long.")
    ] = None
    evict_after: Annotated[
        Seconds, option("SECONDS", "Put a key that is idle for this long out of memory.")
    ] = None
    max_keys: Annotated[int, option("COUNT", "The most keys to hold in memory.")] = 100_000

    def settings(self, *, live: bool) -> "Settings":
        from streamkf.filters.settings import Settings

        same = dict(vars(self))
        angles, future = tuple(same.pop("angle") or ()), same.pop("future_input")
        same["alerts"] = same.pop("alert")
        return Settings.parsed(**same, angles=angles, future_inputs=future, live=live)


@dataclass(frozen=True, kw_only=True)
class PublishOptions:
    """What goes to the broker beside the estimates."""

    retain: Annotated[
        bool, switch("--retain", "Have the broker keep each topic's latest estimate.")
    ] = False
    status_topic: Annotated[
        str | None,
        option("TOPIC", 'Holds online or offline; "" for none. Default: streamkf/status.'),
    ] = None
    events_topic: Annotated[
        str | None,
        option("TOPIC", 'Gets alerts and other events; "" for none. Default: streamkf/events.'),
    ] = None
    home_assistant: Annotated[
        bool, switch("--home-assistant", "Announce the sensors to Home Assistant.")
    ] = False


@dataclass(frozen=True, kw_only=True)
class PageOptions:
    """One for the process, however many feeds it has."""

    http: Annotated[
        str | None, option("[HOST:]PORT", "Serve the live page, /metrics and /healthz.")
    ] = None
    http_token_file: Annotated[
        Path | None,
        option("FILE", "Holds the token, needed beyond loopback. Default: $STREAMKF_HTTP_TOKEN."),
    ] = None


@dataclass(frozen=True)
class FeedPlan:
    """All that is said about one feed. Only the feeds of a configuration file have names."""

    route: RouteOptions
    reading: InputOptions
    filtering: FilterOptions
    broker: BrokerOptions
    publishing: PublishOptions
    output_broker: OutputBrokerOptions = field(default_factory=OutputBrokerOptions)
    name: str | None = None

    def own_id(self, client_id: str | None) -> str | None:
        """Feeds that are given one client id must not throw each other off the broker."""
        return f"{client_id}-{self.name}" if client_id and self.name else client_id
