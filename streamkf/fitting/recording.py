"""A sensor's readings as they were given, and as a fit takes them."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from streamkf.arrays import Floats
from streamkf.filters.arguments import as_scales
from streamkf.filters.positions.projection import Projection, project
from streamkf.fitting.cleaning import on_a_line, without_spikes
from streamkf.fitting.series import FEWEST_READINGS, Series
from streamkf.fitting.timing import coarsened, find_period, steps_since_first
from streamkf.models.base import shortest_turn
from streamkf.models.checks import LARGEST_NUMBER

MOST_ROWS = 50_000  # the latest are fitted
_SCALE_STEP = 0.2


@dataclass(frozen=True, kw_only=True)
class Recording:
    channels: tuple[str, ...]
    values: Floats  # (rows, channels); NaN is missing
    times: Floats | None = None  # seconds, in order
    sigmas: Floats | None = None
    dilutions: Floats | None = None
    truth: Floats | None = None  # like `values`, from a reference instrument
    angles: tuple[str, ...] = ()
    geodetic: bool = False

    def prepared(self) -> "Prepared":
        if len(self.values) > MOST_ROWS:
            columns = {n: c for n, c in vars(self).items() if isinstance(c, np.ndarray)}
            latest: dict[str, Any] = {name: column[-MOST_ROWS:] for name, column in columns.items()}
            return replace(replace(self, **latest).prepared(), source=self)
        values, truth = _usable(self.values), None if self.truth is None else _usable(self.truth)
        if self.geodetic:
            values, truth = _in_metres(values, truth)
        angles = [name in self.angles for name in self.channels]
        linear = np.column_stack([*map(on_a_line, values.T, angles)])
        if truth is not None:
            errors = values - truth
            errors[:, angles] = shortest_turn(errors[:, angles])
            truth = np.where(angles, linear - errors, truth)
        despiked = np.column_stack([*map(without_spikes, linear.T)])
        places, pause, regular = self._places()
        sigma, scales = self._noise_sizes()
        return Prepared(self, linear, despiked, truth, places, scales, pause, regular, sigma)

    def _places(self) -> tuple[Floats, float | None, bool]:
        times = self.times
        if times is None or len(times) < 2 or times[-1] == times[0]:
            return np.arange(len(self.values), dtype=np.float64), None, not self.geodetic
        pauses = np.diff(times)
        period = None if self.geodetic else find_period(times)
        if period is not None:
            return steps_since_first(times, period), period, True
        usual = float(np.median(pauses[pauses > 0]))
        return (times - times[0]) / usual, usual, False

    def _noise_sizes(self) -> tuple[float | None, Floats | None]:
        sigma, factors = None, self.dilutions
        if self.sigmas is not None:
            stated = self.sigmas[(self.sigmas > 0) & (self.sigmas < LARGEST_NUMBER)]
            if len(stated):
                sigma = float(np.median(stated))
                factors = np.minimum(self.sigmas, LARGEST_NUMBER) / sigma
        scales = None if factors is None else coarsened(as_scales(factors), _SCALE_STEP)
        return sigma, None if scales is None or (scales == 1).all() else scales


@dataclass(frozen=True)
class Prepared:
    """Positions are in metres, and angles are on a line."""

    source: Recording
    readings: Floats  # all of them, by which a fit is judged
    values: Floats  # those that it is made from: lone spikes are missing
    truth: Floats | None
    places: Floats  # each row's time, in pauses
    scales: Floats | None  # a factor on each row's noise
    pause: float | None  # seconds: the period, or else the usual pause; None with no times
    regular: bool
    sigma: float | None  # the usual stated accuracy

    @property
    def spikes(self) -> list[int]:
        """By channel."""
        return list((np.isnan(self.values) & ~np.isnan(self.readings)).sum(axis=0).tolist())

    @property
    def period(self) -> float | None:
        return self.pause if self.regular else None

    def first(self, rows: int) -> Self:
        columns = {n: c[:rows] for n, c in vars(self).items() if isinstance(c, np.ndarray)}
        return replace(self, **columns)  # type: ignore[arg-type]

    def series(self, columns: list[int]) -> Series:
        return Series.of(
            self.values[:, columns], self.places, self.scales, alike=self.source.geodetic
        )

    def defect(self, column: int) -> str | None:
        """Why nothing can be learned about this channel, in words that follow its name."""
        present = self.values[~np.isnan(self.values[:, column]), column]
        if len(present) == 0:
            return "has no readings"
        if len(present) < FEWEST_READINGS:
            return (
                f"has too few readings to fit: {len(present)}, where {FEWEST_READINGS} are needed"
            )
        span = float(np.ptp(present))
        if self.source.geodetic:
            moves = np.nanmax(np.abs(self.values)) > 0
            return None if moves else "is constant: every position is the same"
        if span == 0:
            return f"is constant (always {present[0]:g}), so its signal and noise cannot be learned"
        if not 1e-100 < span < 1e45:
            return f"varies by {span:.3g}, whose square a model cannot hold; change its units"
        return None


def _usable(values: Floats) -> Floats:
    return np.where(np.abs(values) < LARGEST_NUMBER, values, np.nan)


def _in_metres(positions: Floats, truth: Floats | None) -> tuple[Floats, Floats | None]:
    projection, metres = Projection(), np.full((2, *positions.shape), np.nan)

    def keep(row: int, fix: tuple[float, float]) -> Floats:
        metres[0, row] = fix
        if truth is not None and (plane := projection.plane.place(*positions[row])[0]).anchored:
            metres[1, row] = plane.place(*truth[row].tolist())[1]
        return np.asarray(fix)

    list(project([projection] * len(positions), positions, keep))
    return metres[0], None if truth is None else metres[1]
