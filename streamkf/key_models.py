"""A model for each of some keys, in a folder of files that are named after them."""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streamkf.errors import ModelError, UsageError
from streamkf.models.base import Model
from streamkf.models.files import load_model

MOST_FILES = 10_000


def file_name(key: str) -> str:
    """The key itself where that is a plain name; otherwise its plain part and a digest.

    >>> file_name("gauge-7"), file_name("../river/Gauge 7")
    ('gauge-7.toml', 'river_Gauge_7.2c5d7c5e7d.toml')
    """
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,99}", key):  # some file systems ignore case
        return f"{key}.toml"
    plain = re.sub(r"[^A-Za-z0-9-]+", "_", key).strip("_-")[:100] or "key"
    return f"{plain}.{hashlib.sha256(key.encode(errors='surrogatepass')).hexdigest()[:10]}.toml"


class KeyModels:
    def __init__(self, by_file: Mapping[str, Model]) -> None:
        self.by_file = by_file

    def file_of(self, key: str) -> str | None:
        """A file that was named by hand, such as Gauge7.toml or river/weir.toml, is found too."""
        return next((n for n in (file_name(key), f"{key}.toml") if n in self.by_file), None)


Models = Model | KeyModels | None  # one for all keys, one for each, or none


def as_models(given: Any) -> Models:
    """From a model, its file, a folder of files, or a mapping of keys to models."""
    if isinstance(given, str | os.PathLike):
        return _load_folder(Path(given)) if Path(given).is_dir() else load_model(given)
    if isinstance(given, Mapping) and all(isinstance(own, Model) for own in given.values()):
        return KeyModels({f"{key}.toml": model for key, model in given.items()})
    if given is None or isinstance(given, Model):
        return given
    raise UsageError(f"a model is needed, not {type(given).__name__}")


def each_model(models: Models) -> list[Model]:
    if isinstance(models, KeyModels):
        return list(models.by_file.values())
    return [] if models is None else [models]


def _load_folder(folder: Path) -> KeyModels:
    paths = []
    for path in folder.rglob("*.[tT][oO][mM][lL]"):
        if not any(part.startswith(".") for part in path.relative_to(folder).parts):
            paths.append(path)
        if len(paths) > MOST_FILES:
            raise ModelError(f"{folder} has more than {MOST_FILES:,} model files")
    if not paths:
        raise ModelError(f"{folder} has no model files, which are named KEY.toml")
    names = (path.relative_to(folder).with_suffix(".toml").as_posix() for path in sorted(paths))
    return KeyModels(dict(zip(names, map(load_model, sorted(paths)), strict=True)))
