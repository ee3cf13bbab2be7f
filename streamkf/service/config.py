"""`run --config FILE`: the options by their flags' names, and a [feeds.NAME] table a feed."""

import dataclasses
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints

import msgspec

from streamkf.errors import UsageError
from streamkf.models.checks import suggestion
from streamkf.service.feed_options import FeedPlan, PageOptions
from streamkf.toml import parse_toml, version_fault
from streamkf.transports.files import STANDARD
from streamkf.transports.mqtt.address import password_in

VERSION = 1
MAX_BYTES = 1 << 20
MAX_FEEDS = 64
_FEED_NAME = re.compile(r"[\w-]{1,64}", re.ASCII)
_GROUPS = {name: kind for name, kind in get_type_hints(FeedPlan).items() if name != "name"}
_Group = TypeVar("_Group")


def read_config(
    path: Path, flags: FeedPlan, page: PageOptions, typed: Collection[str]
) -> tuple[list[FeedPlan], PageOptions]:
    """The options `typed` on the command line win; then a feed's table; then the top level."""
    if not (table := _load(path)):
        raise UsageError(f"{path} holds no options")
    if fault := version_fault(table.pop("version", VERSION), VERSION):
        raise UsageError(f"{path}: {fault}")
    feeds = table.pop("feeds", {None: {}})
    if not isinstance(feeds, dict) or not 1 <= len(feeds) <= MAX_FEEDS:
        raise UsageError(f"{path}: give from 1 to {MAX_FEEDS} feeds, each under [feeds.NAME]")
    of_feed = {
        name: kind for group in _GROUPS.values() for name, kind in get_type_hints(group).items()
    }
    common = _checked(table, of_feed | get_type_hints(PageOptions), path, "")

    def filled(group: _Group, values: Mapping[str, Any]) -> _Group:
        names = vars(group).keys() & values.keys() - {*typed}
        return dataclasses.replace(group, **{name: values[name] for name in names})  # type: ignore[type-var]

    plans = []
    for name, own in feeds.items():
        if not isinstance(own, dict) or (name is not None and not _FEED_NAME.fullmatch(name)):
            raise UsageError(
                f"{path}: feeds.{name} must be a table, named with letters, digits, - and _"
            )
        values = common | _checked(own, of_feed, path, f"feeds.{name}.")
        groups = {group: filled(getattr(flags, group), values) for group in _GROUPS}
        plans.append(FeedPlan(**groups, name=name))
    return plans, filled(page, common)


def _load(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) <= MAX_BYTES:
            return parse_toml(data)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{path} is not valid TOML: {error}") from None
    raise UsageError(f"{path} is larger than {MAX_BYTES >> 20} MiB")


def _checked(
    table: Mapping[str, Any], types: Mapping[str, Any], path: Path, prefix: str
) -> dict[str, Any]:
    values = {}
    for written, value in table.items():
        name, place = written.replace("-", "_"), f"{path}: {prefix}{written}"
        if name in get_type_hints(PageOptions) and name not in types:
            raise UsageError(f"{place} serves all feeds; put it at the top of the file")
        if name not in types:
            known = [known.replace("_", "-") for known in (*types, "feeds")]
            raise UsageError(f"{place} is not an option; {suggestion(written, known)}")
        try:
            values[name] = _converted(name, value, types[name], path.parent)
        except msgspec.ValidationError as error:
            raise UsageError(f"{place}: {str(error).replace(' | null', '')}") from None
    return values


def _converted(name: str, value: Any, kind: Any, folder: Path) -> Any:
    """The value as its flag would have given it. Paths start from the file's folder."""
    choices = get_args(kind) or (kind,)
    if Path in choices:
        return folder / _path(value)
    if list[str] in choices:
        value = [_as_text(item) for item in (value if isinstance(value, list) else [value])]
    elif str in choices:
        value = _as_text(value)
    value = msgspec.convert(value, kind)
    if name == "history":
        from streamkf.history import as_histories

        return [f"{key or ''}={path}" for key, path in as_histories(value, folder)]
    if name in ("source", "output") and value != STANDARD and "://" not in value:
        path = folder / _path(value)
        if password_in(value) and not (path if name == "source" else path.parent).exists():
            raise msgspec.ValidationError("it is no file, and no URL like mqtt://USER@HOST/TOPIC")
        return str(path)
    return value


def _path(value: Any) -> Path:
    if "\0" in msgspec.convert(value, str):
        raise msgspec.ValidationError("a path cannot hold a null character")
    return Path(value).expanduser()


def _as_text(value: Any) -> Any:
    """People write `http = 8080` and `missing = [-99]`."""
    return str(value) if type(value) in (int, float) else value
