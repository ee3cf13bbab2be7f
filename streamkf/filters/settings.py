"""How a stream is to be filtered. Imports nothing heavy."""

import math
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from streamkf.errors import UsageError
from streamkf.filters.options import (
    DEFAULT_ALERT_PROBABILITY,
    ByField,
    Horizon,
    as_amounts,
    as_future_inputs,
    as_horizon,
    as_probability,
    as_ranges,
    as_rate,
)
from streamkf.filters.rules import Rule, as_rules
from streamkf.models.base import is_angle
from streamkf.sources import Group, as_groups, check_together

MAX_LAG = 10_000


@dataclass(frozen=True, kw_only=True, slots=True)
class Settings:
    method: str = "ud"
    gate: float | None = None  # None: off with a model, on without. 0: off.
    on_divergence: str = "fallback"
    horizon: Horizon = 1
    interval: float | None = None  # None: left out with a model, and 0.95 without
    flags: bool = False  # with no model, they are always there
    range: ByField[tuple[float, float]] = ()
    noise: ByField[float] = ()
    smoothing: ByField[float] = ()
    rate: timedelta | None = None  # rates are given as the change in this time
    alerts: tuple[Rule, ...] = ()
    alert_probability: float = DEFAULT_ALERT_PROBABILITY
    fuse: tuple[Group, ...] = ()
    predictor: tuple[Group, ...] = ()
    join: tuple[Group, ...] = ()
    lag: int = 0
    reorder: float = 0.0  # seconds
    stale_after: float | None = None  # seconds; by default ten of the key's usual pauses
    max_keys: int = 100_000
    evict_after: float | None = None  # seconds
    angles: tuple[str, ...] = ()
    future_inputs: ByField[tuple[float | str, ...]] = ()  # a number or field for each later step
    live: bool = False  # whether time passes between readings

    @classmethod
    def parsed(cls, **given: Any) -> "Settings":
        """From the options as a flag, a configuration file or a program gives them."""
        fuse = as_groups(given.pop("fuse", None), "fuse")
        angles = given.pop("angles", ())
        wraps = (
            g.name for g in fuse if any(is_angle(s.rpartition(":")[2], angles) for s in g.sources)
        )
        return cls(
            angles=angles + tuple(name for name in wraps if not is_angle(name, angles)),
            horizon=as_horizon(given.pop("horizon", 1)),
            range=as_ranges(given.pop("range", None)),
            noise=as_amounts(given.pop("noise", None), "--noise", "0.02"),
            smoothing=as_amounts(given.pop("smoothing", None), "--smoothing", "10"),
            future_inputs=as_future_inputs(given.pop("future_inputs", None)),
            rate=as_rate(given.pop("rate", None)),
            alerts=as_rules(given.pop("alerts", None)),
            fuse=fuse,
            predictor=as_groups(given.pop("predictor", None), "predictor"),
            join=as_groups(given.pop("join", None), "join"),
            **given,
        )

    def __post_init__(self) -> None:
        as_horizon(self.horizon)
        check_together(self.groups)
        if self.interval is not None:
            as_probability(self.interval)
        if (
            not isinstance(self.alert_probability, float)
            or not 0.01 <= self.alert_probability <= 0.99
        ):
            raise UsageError(
                "--alert-probability takes a number from 0.01 to 0.99, such as 0.2, "
                f"not {self.alert_probability!r}"
            )
        if not isinstance(self.lag, int) or not 0 <= self.lag <= MAX_LAG:
            raise UsageError(f"the lag is 0 to {MAX_LAG} readings, not {self.lag!r}")
        if self.lag and self.method == "window":
            raise UsageError("the window method cannot smooth; use a lag with the default method")
        if not 0 <= self.reorder < math.inf:
            raise UsageError(f"the reorder window is 0 or more seconds, not {self.reorder!r}")
        if self.max_keys < 1:
            raise UsageError(f"the limit on keys must be at least 1, not {self.max_keys!r}")
        for name, seconds in (("stale", self.stale_after), ("eviction", self.evict_after)):
            if seconds is not None and not seconds > 0:
                raise UsageError(f"the {name} time must be above 0 seconds, not {seconds!r}")

    @property
    def groups(self) -> tuple[Group, ...]:
        return self.fuse + self.predictor + self.join

    @property
    def spans_keys(self) -> bool:
        return any(group.spans_keys for group in self.groups)

    @property
    def sources(self) -> tuple[str, ...]:
        """All that must be read for the groups."""
        made = {group.name for group in self.fuse + self.join}
        targets = [group.name for group in self.predictor if made.isdisjoint(group.name.split(":"))]
        return tuple(dict.fromkeys([*targets, *(s for g in self.groups for s in g.sources)]))

    @property
    def future_fields(self) -> tuple[str, ...]:
        """They are read with the control inputs, and after them."""
        given = (step for _, steps in self.future_inputs for step in steps)
        return tuple(dict.fromkeys(step for step in given if isinstance(step, str)))

    def named_channels(self) -> list[tuple[str, str]]:
        """Each option that is tied to a channel, with the channel's name."""
        options = {"range": self.range, "noise": self.noise, "smoothing": self.smoothing}
        tied = [(option, name) for option, given in options.items() for name, _ in given if name]
        return [*(("angle", name) for name in self.angles), *tied]

    def gate_or(self, default: float | None) -> float | None:
        return default if self.gate is None else self.gate or None
