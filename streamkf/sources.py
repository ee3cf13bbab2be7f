"""A source is `FIELD` or `KEY:FIELD`. `--fuse`, `--predictor` and `--join` each name a group."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from streamkf.errors import UsageError

MOST_GROUPS = 1000
_LONGEST = 1000  # characters
# The fewest and the most sources, and an example.
_FORMS = {
    "fuse": (2, 8, "room=a:temp,b:temp"),
    "predictor": (1, 4, "down:stage=up:stage"),
    "join": (1, 64, "river=down:stage,up:stage"),
}


def as_items(given: Any) -> list[Any]:
    """Of an option that can be repeated: none, one, or several."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def place_of(source: str, names: Sequence[str]) -> tuple[int, str | None] | None:
    """The index of its field, and its key if it names one. Either may hold a colon."""
    if source in names:
        return names.index(source), None
    ends = [name for name in names if source.endswith(f":{name}")]
    if not ends:
        return None
    name = max(ends, key=len)
    return names.index(name), source.removesuffix(f":{name}")


def namesakes(wanted: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """The name that each wanted channel goes by among these, if any. Letter case is no matter, and
    a lone `value` is whatever the other side calls it."""
    if len(wanted) == len(names) == 1 and "value" in (*wanted, *names):
        return {wanted[0]: names[0]}
    others = {name.casefold(): name for name in names if name not in wanted}
    found = {name: name if name in names else others.pop(name.casefold(), None) for name in wanted}
    return {name: own for name, own in found.items() if own is not None}


class Group(NamedTuple):
    option: str
    name: str  # of what is made; for a predictor, the source that is forecast
    sources: tuple[str, ...]

    def __str__(self) -> str:
        return f"--{self.option} {self.name}={','.join(self.sources)}"

    @property
    def spans_keys(self) -> bool:
        return self.option == "join" or any(":" in source for source in self.sources)

    @property
    def makes_key(self) -> bool:
        return self.option != "predictor" and self.spans_keys


def fused_within(channels: Sequence[str], groups: Iterable[Group]) -> list[Group]:
    """Those that add a channel to a key that has these."""
    own = (group for group in groups if not group.spans_keys and group.name not in channels)
    return [group for group in own if {*group.sources} & {*channels}]


def as_groups(given: Any, option: str) -> tuple[Group, ...]:
    """From the flag's texts, or from a mapping of each name to its sources.

    >>> as_groups("t=a:temp, b:temp", "fuse") == as_groups({"t": ["a:temp", "b:temp"]}, "fuse")
    True
    """
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [str(text).partition("=")[::2] for text in as_items(given)]
    if len(pairs) > MOST_GROUPS:
        raise UsageError(f"--{option} can be given {MOST_GROUPS} times, not {len(pairs)}")
    return tuple(dict.fromkeys(_group(option, name, sources) for name, sources in pairs))


def _group(option: str, name: Any, given: Any) -> Group:
    fewest, most, example = _FORMS[option]
    items = given.split(",") if isinstance(given, str) else given
    words = [str(item).strip() for item in (name, *(items if isinstance(items, Iterable) else ()))]
    group = Group(option, words[0], tuple(words[1:]))
    plain = all(0 < len(w) <= _LONGEST and w.isprintable() and w.strip(":") == w for w in words)
    if not plain or not fewest <= len(group.sources) <= most:
        raise UsageError(
            f"--{option} takes a name, = and {fewest} to {most} sources, each FIELD or KEY:FIELD, "
            f"as in --{option} {example}; not {str(group).partition(' ')[2].rstrip('=')[:200]!r}"
        )
    if len({*words}) < len(words):
        raise UsageError(f"{group}: the name and the sources must all differ")
    if option == "fuse" and len({":" in source for source in group.sources}) > 1:
        raise UsageError(f"{group}: give a key to every source, as KEY:FIELD, or to none")
    return group


def check_together(groups: Sequence[Group]) -> None:
    """A name is made once, and what is made is no source."""
    made = {group.name for group in groups if group.option != "predictor"}
    seen: set[tuple[bool, str]] = set()
    for group in groups:
        if (name := (group.option == "predictor", group.name)) in seen:
            raise UsageError(f"{group}: {group.name} is named twice; list its sources together")
        seen.add(name)
        for source in group.sources:
            if (source.rpartition(":")[0] or source) in made:
                raise UsageError(f"{group}: {source} is itself made from sources; name those")
