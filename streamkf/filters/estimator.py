"""What the stream engine asks of a filter. A given model, no model and positions each offer it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple, Protocol, TypeVar

from streamkf.arrays import Codes, Floats
from streamkf.errors import DivergenceError
from streamkf.events import Event
from streamkf.filters.results import Path
from streamkf.filters.rules import Watches
from streamkf.models.base import Model
from streamkf.records import DEFAULT_KEY, Columns, Layout, Readings, flags_of

State = TypeVar("State")
Plain = Any  # values that msgpack takes
OnProgress = Callable[[float], None]  # is told the share of the work that is done


def parts_of(progress: OnProgress, sizes: Sequence[float]) -> list[OnProgress]:
    """One for each part of the work, of these sizes."""
    total = sum(sizes) or 1

    def part(before: float, size: float) -> OnProgress:
        return lambda share: progress((before + share * size) / total)

    return list(map(part, accumulate(sizes, initial=0), sizes))


class TimeStep(NamedTuple):
    """How an estimator counts time."""

    period: float | None = None  # the seconds in a step
    continuous: bool = True  # whether gaps are in seconds, and not in whole steps
    spaces_times: bool = False  # whether it takes readings that share a time, as ones in sequence


class Observations(NamedTuple):
    """Rows to filter. NaN is an absent number."""

    values: Floats  # (rows, channels)
    gaps: Floats  # since the row before: in seconds or in steps, by the `TimeStep`
    inputs: Floats | None = None
    sigmas: Floats | None = None
    dilutions: Floats | None = None
    readings: Readings | None = None  # the rows as they were read, with all that a fix states

    @property
    def keys(self) -> list[str]:
        return self.readings.keys if self.readings else [DEFAULT_KEY] * len(self.values)


@dataclass(slots=True)
class Rows:
    """A record's fields from `status` on. `forecast_time` is in seconds after the row's own."""

    columns: Columns
    events: list[tuple[int, Event]] = field(default_factory=list)  # each with its row
    failure: DivergenceError | None = None  # the columns then end before the row that failed
    live_flags: Codes | None = None  # each row's own, where `flags` is a late field

    def flags(self) -> Codes:
        """What each reading was taken for when it came."""
        if self.live_flags is not None:
            return self.live_flags
        return flags_of(self.columns["status"], self.columns["reading"])


class Estimator(Protocol[State]):
    """There is one for a model, and a `State` for each key."""

    tag: str  # its kind and the version of its state, stored with each
    layout: Layout
    watches: Watches  # the rules for which it gives `alerts`
    step: TimeStep
    lag: int
    incremental: bool  # whether a checkpoint may hold its latest readings in place of its state
    late: tuple[str, ...]  # the fields in which a row gives what belongs to the row `lag` before

    def start(self) -> State: ...

    def run(self, states: list[State], observations: Observations) -> Rows:
        """Each row has its own state, so that keys mix in one loop."""

    def drain(self, state: State, rows: int) -> Columns:
        """The `late` fields of the last so many rows, which no later row has given."""

    def smooth(self, observations: Observations, progress: OnProgress) -> Rows:
        """All of one key's rows, each estimated from the whole."""

    def forecast(self, state: State, gaps: Floats, inputs: Floats | None = None) -> Path:
        """At each of these gaps in turn. The state stays as it is."""

    def dump(self, state: State) -> Plain: ...

    def load(self, tag: str, saved: Plain) -> State:
        """Migrates the state of an earlier version."""

    def model(self, state: State, *, timed: bool) -> Model | None:
        """What it has learned, if it learns. `timed` says whether the gaps were real times."""
