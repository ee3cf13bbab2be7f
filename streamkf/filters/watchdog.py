"""The watchdog's decisions and words. The compiled step calls it when something is amiss."""

import numpy as np

from streamkf.arrays import Floats
from streamkf.errors import DivergenceError, UsageError
from streamkf.events import Event, EventKind
from streamkf.filters import snapshots
from streamkf.filters.blocks import score_block
from streamkf.filters.core import Core, Guard
from streamkf.filters.guards import CAUSES, Trouble
from streamkf.filters.options import check_gate
from streamkf.filters.plan import Plan
from streamkf.filters.suspects import most_surprising, sources_of_noise

RESPONSES = ("fallback", "reset", "stop")
PATIENCE = 4  # outliers in a row that are passed over; the next is taken as the new level
# With no gate, only a reading a million billion standard deviations off is passed over.
_ABSURD = 1e30

_REFIT = "fit the model again on recent readings (streamkf fit)"
_DOUBT = (
    "do not trust the next estimates and forecasts; check the sensor and its datum, or use a gate "
    "to pass over spikes and take up new levels"
)
_MISMATCHES = (
    (
        EventKind.NIS_HIGH,
        "strays further from the forecast than the model allows, so the error bars are too "
        f"narrow: check the sensor, then raise the model's noise or {_REFIT}",
    ),
    (
        EventKind.NIS_LOW,
        "stays much closer to the forecast than the model expects, so the error bars are too "
        f"wide: check that the sensor is not stuck, then lower the model's noise or {_REFIT}",
    ),
    (
        EventKind.CORRELATED,
        "keeps missing the forecast on the same side, so the estimate lags: let the signal "
        f"move more freely, or {_REFIT}",
    ),
    (
        EventKind.CORRELATED,
        "misses the forecast on alternate sides, so the estimate follows the noise: raise the "
        f"model's noise, or {_REFIT}",
    ),
)


def _gates(probability: float | None, channels: int) -> list[float]:
    """The highest NIS that passes, by the number of channels present."""
    if probability is None:
        return [_ABSURD] * (channels + 1)
    check_gate(probability)
    from scipy.special import chdtri

    return [_ABSURD, *chdtri(np.arange(1, channels + 1), 1 - probability).tolist()]


class Watchdog(Guard):
    """Shared by any number of filters. Events wait in each `Core.events` for its owner."""

    def __init__(
        self,
        channels: int,
        gate: float | None = None,
        on_divergence: str = "fallback",
    ) -> None:
        if on_divergence not in RESPONSES:
            raise UsageError(
                f"on divergence, the choices are {', '.join(RESPONSES)}, not {on_divergence!r}"
            )
        super().__init__(_gates(gate, channels), PATIENCE, True)
        self.on_divergence = on_divergence

    def recover(self, core: Core, trouble: int, tries: int) -> None:
        """Leave the filter ready to try the same reading again, or raise."""
        plan = core.plan
        if trouble == Trouble.INCOMPLETE and plan.fallback is not None:
            self._fall_back(core, plan.fallback)
            message = "the window recursion needs every reading; the exact filter takes over"
            return _say(core, EventKind.HANDOVER, message)
        cause = CAUSES[Trouble(trouble)]
        if self.on_divergence == "stop" or tries > 2:
            _say(core, EventKind.DIVERGED, f"{cause}; stopping")
            raise DivergenceError(f"at reading {core.count}, {cause}; see `streamkf check`")
        if plan.fallback is not None and (self.on_divergence == "fallback" or tries):
            self._fall_back(core, plan.fallback)
            remedy = f"the exact factored filter takes over from the {plan.method} method"
        else:
            core.restart(anchored=plan.method != "window")
            remedy = "the filter starts afresh; `streamkf check` tells whether the model can work"
        # A model that cannot work trips for ever: say so less and less often.
        if core.trips.bit_count() == 1:
            again = f" (time {core.trips})" if core.trips > 1 else ""
            _say(core, EventKind.DIVERGED, f"{cause}{again}; {remedy}")
        return None

    def _fall_back(self, core: Core, plan: Plan) -> None:
        recent = snapshots.recent(core)
        warmed = Core(plan, self)
        if len(recent) < core.count:
            first = plan.system.phase(int(recent[0, 0]))
            warmed.restart(anchored=core.plan.method != "window", phase=first)
        gaps, scales, readings, inputs = (
            np.ascontiguousarray(part) for part in np.hsplit(recent[:, 1:], [1, 2, 2 + plan.k])
        )
        score_block(warmed, readings, gaps=gaps, scales=scales, inputs=inputs)
        snapshots.adopt(core, warmed)

    def mismatch(self, core: Core, charts: list[float], mixing: Floats, precisions: Floats) -> None:
        if not core.alarmed:
            return _say(core, EventKind.CLEARED, "the readings agree with the model again")
        sums = np.reshape(charts[:-1], (core.plan.k, -1))[:, : len(_MISMATCHES)]
        if charts[-1] > sums.max():  # the pooled sum for too much noise
            sums = sums[:, :1]
        channel, chart = divmod(int(sums.argmax()), sums.shape[1])
        kind, message = _MISMATCHES[chart]
        suspects = [channel]
        if kind == EventKind.NIS_HIGH:
            noisy = sums[:, 0] > self.alarm_level / 3
            suspects = sources_of_noise(channel, mixing, precisions, noisy)
        return _say(core, kind, f"{' or '.join(core.plan.channels[i] for i in suspects)} {message}")

    def surprised(
        self, core: Core, followed: bool, errors: Floats, mixing: Floats, precisions: Floats
    ) -> None:
        channel, stds = most_surprising(mixing, errors, precisions)
        name = core.plan.channels[channel]
        if followed:
            return _say(
                core, EventKind.RESET, f"{name} stays outside the gate; following the new level"
            )
        return _say(
            core, EventKind.SURPRISE, f"{name} is {stds:.3g} std from its forecast: {_DOUBT}"
        )


def _say(core: Core, kind: EventKind, message: str) -> None:
    core.events = [*(core.events or ()), Event(kind, message, core.count)]
