"""From a prepared recording to a model: which kind, what is known of the noise, what to say."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamkf.errors import InputError, UsageError, warn_unused
from streamkf.fitting.autoregressive import choose
from streamkf.fitting.joint import fit_jointly
from streamkf.fitting.kinematic import MotionFit, motions
from streamkf.fitting.noise import NO_NOISE, known_noise
from streamkf.fitting.recording import Prepared
from streamkf.fitting.scope import Scope
from streamkf.fitting.search import KnownNoise
from streamkf.fitting.series import Series
from streamkf.models.base import Model
from streamkf.models.files import model_from_table
from streamkf.models.kinematic import KinematicModel
from streamkf.models.stacking import MOST_CHANNELS, local_level, stacked

# The channels of one model share this many states, so that running it stays quick.
_STATES = 160
# Metres. A receiver's slow error looks just like motion, so a track alone does not show it.
_RECEIVER_ERROR = 2.0


class Part(NamedTuple):
    """The model of some channels, in the units of `Prepared.values`."""

    columns: list[int]
    model: Model
    converged: bool = True
    assumed_noise: bool = False


class Fitter:
    """`rest` is the sensor at rest. `advance` is told each share of the work as it is done."""

    def __init__(
        self,
        scope: Scope,
        *,
        joint: bool = False,
        rest: Prepared | None = None,
        advance: Callable[[float], None] = lambda _: None,
    ) -> None:
        self._scope, self._joint, self._rest, self._advance = scope, joint, rest, advance

    def fit(self, data: Prepared) -> list[Part]:
        """`parts`, with a warning for each choice that these readings leave no room for."""
        scope, source = self._scope, data.source
        if self._joint and (source.geodetic or len(source.channels) == 1):
            warn_unused("--joint", "there is only one channel, or one position")
        if not data.regular:
            why = "positions and irregular times get a kinematic model"
            if scope.differences == 0:
                warn_unused("--differences 0", f"{why}, whose level always wanders")
            if (scope.noise_order or 0) > 1:
                warn_unused("a --noise-order above 1", f"{why}, whose noise has one memory")
        return self.parts(data)

    @np.errstate(all="ignore")  # a search meets models at the very edge of what is admissible
    def parts(self, data: Prepared) -> list[Part]:
        """Of every channel that something can be learned about; there must be one."""
        names = data.source.channels
        if len(names) > MOST_CHANNELS:
            raise UsageError(
                f"a fit takes at most {MOST_CHANNELS} channels, not {len(names)}; "
                "readings have one row a step and one column a channel"
            )
        columns = [column for column in range(len(names)) if data.defect(column) is None]
        if not columns or (len(columns) < len(names) and (self._joint or data.source.geodetic)):
            defects = (f"{n} {why}" for c, n in enumerate(names) if (why := data.defect(c)))
            raise InputError("; ".join(defects))
        if data.source.geodetic:
            return [self._track(data)]
        if data.regular:
            self._check_orders(data, columns)
        if self._joint and len(columns) > 1:
            if not data.regular:
                raise UsageError("a joint fit needs regular times; fit each channel on its own")
            noises = [self._noise(data, [c], data.series([c])) for c in columns]
            return [Part(columns, *fit_jointly(data, columns, self._scope, noises, self._advance))]
        if not data.regular:
            return self._moving(data, columns)
        highest = min(self._scope.highest_order, max(2, _STATES // len(names) - 3))
        scope, parts = replace(self._scope, highest_order=highest), []
        for column in columns:
            parts.append(self._autoregressive(data, column, scope))
            self._advance(1 / len(columns))
        return parts

    def _check_orders(self, data: Prepared, columns: list[int]) -> None:
        lags = (self._scope.signal_order or 0) + (self._scope.noise_order or 0)
        for column in columns:
            readings = np.count_nonzero(~np.isnan(data.values[:, column]))
            if readings < 2 * lags + 2:
                raise InputError(
                    f"{data.source.channels[column]} has too few readings for these orders: "
                    f"{readings}, where {2 * lags + 2} are needed"
                )

    def _noise(self, data: Prepared, columns: list[int], series: Series) -> KnownNoise | None:
        return known_noise(data, self._rest, columns, self._scope, float(series.unit[0]))

    def _autoregressive(self, data: Prepared, column: int, scope: Scope) -> Part:
        series = data.series([column])
        noise = self._noise(data, [column], series)
        reference = replace(data, values=data.values if data.truth is None else data.truth)
        if data.truth is None or noise is None or not _is_dense(reference, column, len(series)):
            found, converged = choose(series, scope, noise)
            return Part([column], found.in_units(*series.units).model(), converged)
        # The reference shows the signal itself, which no fit through the noise could match.
        seen = replace(reference, scales=None).series([column])
        found, converged = choose(seen, scope, NO_NOISE)
        variance = noise.log_variance + 2 * math.log(series.unit[0] / seen.unit[0])
        found = found.with_noise(variance, np.zeros(0) if noise.shape is None else noise.shape)
        return Part([column], found.in_units(*seen.units).model(), converged)

    def _moving(self, data: Prepared, columns: list[int]) -> list[Part]:
        """One order serves all the channels."""
        each: list[list[MotionFit]] = []
        for column in columns:
            series = data.series([column])
            found = motions(series, self._scope, self._noise(data, [column], series))
            each.append([motion.in_units(series.unit[0], data.pause or 1.0) for motion in found])
            self._advance(1 / len(columns))
        best = min(zip(*each, strict=True), key=lambda same: sum(m.criterion for m in same))
        return [Part([c], m.model(), m.converged) for c, m in zip(columns, best, strict=True)]

    def _track(self, data: Prepared) -> Part:
        series = data.series([0, 1])
        unit, noise = float(series.unit[0]), self._noise(data, [0, 1], series)
        (motion,) = motions(series, self._scope, noise, positions=True)
        sensor = motion.in_units(unit, 1.0).model().noise
        smoothed = sensor.white_sigma < _RECEIVER_ERROR / 8 and sensor.sigma < _RECEIVER_ERROR / 2
        assumed = bool(smoothed and noise is None and self._scope.noise_order is None)
        if assumed:
            noise = KnownNoise(2 * math.log(_RECEIVER_ERROR / unit))
            (motion,) = motions(series, replace(self._scope, noise_order=1), noise, positions=True)
        self._advance(1)
        model = motion.in_units(unit, data.pause or 1.0).model(geodetic=True)
        return Part([0, 1], model, motion.converged, assumed)


def _is_dense(reference: Prepared, column: int, readings: int) -> bool:
    present = int(np.count_nonzero(~np.isnan(reference.values[:, column])))
    return reference.defect(column) is None and present >= 0.8 * readings


def assembled(data: Prepared, parts: list[Part]) -> Model:
    """One model of all the channels. One that has no part follows its readings."""
    source, first = data.source, parts[0].model if parts else None
    if first is not None and len(parts[0].columns) > 1:
        named = {"channels": list(source.channels), "angles": list(source.angles)}
        period = {} if data.period is None else {"period": data.period}
        return model_from_table(first.table() | named | period)
    models = {part.columns[0]: part.model for part in parts}
    order = first.order if isinstance(first, KinematicModel) else None
    for column in set(range(len(source.channels))) - set(models):
        present = data.values[~np.isnan(data.values[:, column]), column]
        level = float(present[0]) if len(present) and abs(present[0]) < 1e45 else 0.0
        drift = max(1e-6 * abs(level) or 1e-6, 1e-100) ** 2
        models[column] = local_level(drift, 1e-4 * drift, level, order)
    return stacked([models[c] for c in sorted(models)], source.channels, source.angles, data.period)
