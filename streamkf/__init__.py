"""A streaming Kalman filter: estimates, forecasts and honest error bars for live sensors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamkf.errors import CheckpointError as CheckpointError
    from streamkf.errors import DivergenceError as DivergenceError
    from streamkf.errors import ModelError as ModelError
    from streamkf.errors import StreamkfError as StreamkfError
    from streamkf.events import Event as Event
    from streamkf.events import EventKind as EventKind
    from streamkf.filters.adaptive.filter import AdaptiveFilter as AdaptiveFilter
    from streamkf.filters.filter import Filter as Filter
    from streamkf.filters.smoothing import smooth as smooth
    from streamkf.fitting.api import fit as fit
    from streamkf.frames.api import clean as clean
    from streamkf.frames.api import filter_frame as filter_frame
    from streamkf.iterators import afilter_stream as afilter_stream
    from streamkf.iterators import filter_stream as filter_stream
    from streamkf.models.ar import ARModel as ARModel
    from streamkf.models.ar_process import ARProcess as ARProcess
    from streamkf.models.base import Model as Model
    from streamkf.models.files import load_model as load_model
    from streamkf.models.files import save_model as save_model
    from streamkf.models.kinematic import KinematicModel as KinematicModel
    from streamkf.models.kinematic import SensorNoise as SensorNoise
    from streamkf.models.nonlinear.model import NonlinearModel as NonlinearModel
    from streamkf.models.pairwise import PairwiseModel as PairwiseModel
    from streamkf.models.simulation import simulate as simulate
    from streamkf.models.state_space import StateSpaceModel as StateSpaceModel
    from streamkf.models.varma import Phase as Phase
    from streamkf.models.varma import VARMAModel as VARMAModel

# Names are imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "AdaptiveFilter": "filters.adaptive.filter",
    "ARModel": "models.ar",
    "ARProcess": "models.ar_process",
    "CheckpointError": "errors",
    "DivergenceError": "errors",
    "Event": "events",
    "EventKind": "events",
    "Filter": "filters.filter",
    "KinematicModel": "models.kinematic",
    "Model": "models.base",
    "ModelError": "errors",
    "NonlinearModel": "models.nonlinear.model",
    "PairwiseModel": "models.pairwise",
    "Phase": "models.varma",
    "SensorNoise": "models.kinematic",
    "StateSpaceModel": "models.state_space",
    "StreamkfError": "errors",
    "VARMAModel": "models.varma",
    "afilter_stream": "iterators",
    "clean": "frames.api",
    "filter_frame": "frames.api",
    "filter_stream": "iterators",
    "fit": "fitting.api",
    "load_model": "models.files",
    "save_model": "models.files",
    "simulate": "models.simulation",
    "smooth": "filters.smoothing",
}

if not TYPE_CHECKING:
    __all__ = list(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'streamkf' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f"streamkf.{_HOMES[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return __all__
