from collections.abc import Callable, Iterable, Sequence
from typing import Any

from streamkf.formats.fields.row_buffer import RowBuffer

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
        sentinels: Iterable[float],
        read_text: bool,
        time: int,
        per_second: float | None,
        naive_is_utc: bool,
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
