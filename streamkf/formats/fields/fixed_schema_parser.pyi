from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from streamkf.formats.fields.row_buffer import RowBuffer
from streamkf.formats.text.numbers import Numbers
from streamkf.formats.times.reader import TimeReader

class FixedSchemaParser:
    def __init__(
        self,
        *,
        shape: object,
        size: int,
        channels: tuple[str, ...],
        columns: Sequence[int | None],
        is_position: bool,
        accuracies: list[tuple[str, int, float]],
        stated: list[tuple[str, int, float]],
        numbers: Numbers,
        fills: Mapping[int | None, Collection[float]],
        clock: TimeReader | None,
        key: int,
        default_key: str,
        known: dict[str, tuple[str, ...]],
    ) -> None: ...
    def learn(self, pieces: list[str]) -> None: ...
    @property
    def has_learned(self) -> bool: ...
    def run(
        self,
        records: list[Any],
        start: int,
        first_line: int,
        buffer: RowBuffer,
        arrival: float | None,
        decode: Callable[[str], Any] | None = None,
        topic: str | None = None,
    ) -> int: ...
