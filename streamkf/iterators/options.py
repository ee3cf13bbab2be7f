"""The options of `streamkf run`, as a Python program gives them."""

from dataclasses import fields
from typing import Any

from streamkf.errors import UsageError, warn_unused
from streamkf.filters.settings import Settings
from streamkf.formats import ReadOptions, Selection
from streamkf.formats.options import field_names
from streamkf.key_models import Models
from streamkf.models.checks import suggestion
from streamkf.stream.advice import advise_on_settings
from streamkf.stream.routing import fields_of, model_to_read_by

_FIELDS = ("channels", "time", "key", "inputs")
_READING = ("timezone", "day_first")
_SETTINGS = [field.name for field in fields(Settings) if field.name != "live"]
OPTIONS = (*_FIELDS, "sigma", *_READING, *_SETTINGS)


def parse_options(
    models: Models, given: dict[str, Any], *, live: bool, known: tuple[str, ...] = OPTIONS
) -> tuple[Selection, ReadOptions, Settings]:
    options = dict(given)
    for name in options.keys() - {*known}:
        raise UsageError(f"unknown option {name!r}; {suggestion(name, known)}")
    if not isinstance(models, Models):
        raise UsageError(f"a model is needed, not {type(models).__name__}")
    channels, times, keys, inputs = (field_names(options.pop(name, ())) for name in _FIELDS)
    sigma = options.pop("sigma", None)
    reading = ReadOptions(**{name: options.pop(name, None) for name in _READING})
    angles = field_names(options.pop("angles", ()))
    settings = Settings.parsed(angles=angles, live=live, **options)
    model = model_to_read_by(models, settings)
    names, own_inputs = (model.channels, model.inputs) if model else ((), ())
    if inputs and not own_inputs:
        warn_unused("inputs", "there is no model with control inputs")
    advise_on_settings(models, settings)
    inputs = (inputs or own_inputs) + settings.future_fields if own_inputs else ()
    selection = Selection(channels, names, inputs, times, keys, sigma)
    return (
        selection.with_sources(settings.sources, () if model else fields_of(models)),
        reading,
        settings,
    )
