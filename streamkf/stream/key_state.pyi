from collections.abc import Callable, Sequence
from typing import Any

class KeyState:
    key: str
    seq: int  # of the next estimate
    stage: Any  # its `FilterStage`; None until a reading has reached one
    channels: tuple[str, ...]
    filter: Any
    held: Any  # rows that wait for a lag to pass
    undo: Any  # the filter before a jump in time that is not yet believed
    rates: Any  # its `KeyRates`
    alerts: dict[str, tuple[int, float]] | None  # those that are raised; see `AlertStage`
    increment: bytes | None  # its readings since it was stored whole; None if it must be again
    stale: bool
    heard: float
    pause: float
    order_heard: int
    jump_is_unconfirmed: bool
    time: float
    spacing: float  # the usual time between its readings, by their own clock; 0 if not known
    def __init__(self, key: str, channels: tuple[str, ...], now: float = 0.0) -> None: ...
    def reorder_channels(self, channels: tuple[str, ...]) -> None: ...
    def forget_grid(self) -> None: ...
    def take_silence_from(self, other: KeyState) -> None: ...
    def dump_clock(self) -> Sequence[Any]: ...
    def load_clock(self, state: Sequence[Any]) -> None: ...

def look_up(
    states: dict[str, KeyState],
    keys: list[str],
    start: int,
    admit: Callable[[str], KeyState],
    limit: int,
) -> list[KeyState]: ...
def mark_heard(
    states: list[KeyState], now: float, count: int, changed: dict[str, KeyState] | None
) -> int: ...
def not_on(stage: object, states: list[KeyState]) -> list[KeyState]: ...
def silent(
    states: dict[str, KeyState], now: float, at_least: float, pauses: float
) -> list[KeyState]: ...
