"""Which estimator filters some channels: the given model's, that of positions, or the adaptive."""

from typing import Any

from streamkf.errors import UsageError
from streamkf.filters.estimator import Estimator
from streamkf.filters.linear.estimator import LinearEstimator
from streamkf.filters.linear.future_inputs import planned_inputs
from streamkf.filters.options import check_method
from streamkf.filters.policies.detectability import require_detectable
from streamkf.filters.policies.policy import Policy
from streamkf.filters.positions.estimator import PositionEstimator
from streamkf.filters.settings import Settings
from streamkf.models.base import Model, named_like_angle
from streamkf.models.files import model_from_table
from streamkf.models.nonlinear.model import NonlinearModel
from streamkf.models.signals import ChannelSignals
from streamkf.records import POSITION_CHANNELS


def check_usable(model: Model | None, settings: Settings) -> None:
    """So that a bad model or setting fails before any input is read."""
    check_method(settings.method)
    Policy(1, settings.gate_or(None), settings.on_divergence)
    planned_inputs(model, settings)
    if model is not None and not isinstance(model, NonlinearModel):
        require_detectable(model)


def estimator_for(
    channels: tuple[str, ...], model: Model | None, settings: Settings, *, signals: bool = False
) -> Estimator[Any]:
    """With `signals`, it estimates the channels, whatever the model's states are."""
    if model is None:
        if channels == POSITION_CHANNELS:
            from streamkf.filters.positions.adaptive.estimator import TrackEstimator

            return TrackEstimator(settings)
        if settings.fuse or settings.predictor:
            from streamkf.filters.network.estimator import NetworkEstimator

            return NetworkEstimator(channels, settings)
        from streamkf.filters.adaptive.estimator import AdaptiveEstimator

        return AdaptiveEstimator(channels, settings)
    if len(channels) != len(model.channels):
        raise UsageError(
            f"the model reads {len(model.channels)} channels ({', '.join(model.channels)}), "
            f"but {len(channels)} were given ({', '.join(channels)})"
        )
    if isinstance(model, NonlinearModel):
        from streamkf.filters.nonlinear.estimator import NonlinearEstimator

        return NonlinearEstimator(model, channels, settings, signals=signals)
    if model.geodetic:
        return PositionEstimator(model, settings)
    model = _renamed(model, channels, settings.angles)
    if signals and model.kind not in ("ar", "kinematic"):
        model = ChannelSignals(model)
    return LinearEstimator(model, settings)


def _renamed(model: Model, channels: tuple[str, ...], angles: tuple[str, ...]) -> Model:
    """The model on the fields that are really read, so that its estimates take their names."""
    if channels == model.channels and not angles:
        return model
    table = model.table() | {"channels": list(channels)}
    if model.kind not in ("ar", "kinematic"):
        if angles:
            raise UsageError(f"angles need an `ar` or `kinematic` model, not `{model.kind}`")
        return model_from_table(table)
    table["angles"] = [
        new
        for old, new in zip(model.channels, channels, strict=True)
        if old in model.angles or {old, new} & {*angles} or (old != new and named_like_angle(new))
    ]
    return model_from_table(table)
