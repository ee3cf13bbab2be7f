"""What a search may choose among, and how hard it looks."""

import math
from dataclasses import dataclass

from streamkf.errors import UsageError
from streamkf.fitting.series import Series

HIGHEST_ORDER = 200
_SHORT = 100  # readings


@dataclass(frozen=True, kw_only=True)
class Scope:
    """None leaves a choice to the information criterion."""

    signal_order: int | None = None
    noise_order: int | None = None
    differences: int | None = None
    highest_order: int = 52  # two daily cycles of hourly readings, and a little
    quick: bool = False  # fewer candidates and no exact descent, for a start that is refined later

    def __post_init__(self) -> None:
        for name, value, most in (
            ("the signal's order", self.signal_order, HIGHEST_ORDER),
            ("the noise's order", self.noise_order, HIGHEST_ORDER),
            ("the number of differences", self.differences, 1),
        ):
            if value is not None and (
                isinstance(value, bool | float) or value not in range(most + 1)
            ):
                raise UsageError(f"{name} must be a whole number from 0 to {most}, not {value!r}")

    def least_share(self, readings: int) -> float:
        """The least noise, as a share of the innovations' variance. Short records
        often find none, and the error bars would then claim far more than they can show."""
        return 0.5 / math.sqrt(readings) if self.quick or readings < _SHORT else 1e-4

    def least_drift(self, series: Series) -> float:
        """Of a level in a step, in standard units. A quick fit must not trust a level for
        longer than it has been watched, nor lag behind readings that move in rare steps."""
        return (0.3 if series.coarse else 8 / len(series) ** 2) if self.quick else 0.0
