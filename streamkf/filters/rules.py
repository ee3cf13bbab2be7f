"""Alert rules: `SOURCE > X` or `SOURCE < X`, where a source is `FIELD` or `KEY:FIELD`."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from streamkf.errors import UsageError
from streamkf.sources import as_items, place_of

MAX_RULES = 1000
_LONGEST_RULE = 1000  # characters
_RULE = re.compile(r"([^\0-\x1f]*[^\s<>=!])\s*([<>])\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)", re.ASCII)


class Rule(NamedTuple):
    """It is true while sign * (value - level) > 0."""

    text: str
    source: str
    sign: float
    level: float

    @classmethod
    def parsed(cls, given: Any) -> "Rule":
        """
        >>> Rule.parsed(" weir:stage<-0.5")
        Rule(text='weir:stage<-0.5', source='weir:stage', sign=-1.0, level=-0.5)
        """
        text = given.strip() if isinstance(given, str) else ""
        found = _RULE.fullmatch(text) if len(text) <= _LONGEST_RULE and text.isprintable() else None
        try:
            if found and math.isfinite(level := float(found[3])):
                return cls(text, found[1], 1.0 if found[2] == ">" else -1.0, level)
        except ValueError:
            pass
        raise UsageError(
            "--alert takes a field, > or <, and a number, in quotes: --alert 'stage > 3', or "
            f"--alert 'gauge-7:stage < 0.5' for one key; not {given!r}"
        )

    def place_in(self, names: Sequence[str]) -> tuple[int, str | None] | None:
        return place_of(self.source, names)


def as_rules(given: Any) -> tuple[Rule, ...]:
    rules = tuple(dict.fromkeys(map(Rule.parsed, as_items(given))))
    if len(rules) > MAX_RULES:
        raise UsageError(f"there can be {MAX_RULES} alerts, not {len(rules)}")
    return rules


class Watch(NamedTuple):
    """A rule, as it applies to some rows."""

    rule: Rule
    column: int  # among the record's alerts
    field: int  # the index of what it is about


class Watches:
    """Those of some rules that are about any of these names, `but` for some."""

    def __init__(
        self, rules: Sequence[Rule], names: Sequence[str], but: Sequence[str] = ()
    ) -> None:
        self._by_key: dict[str | None, list[Watch]] = {None: []}
        placed = [(rule, place) for rule in rules if (place := rule.place_in(names))]
        placed = [(rule, place) for rule, place in placed if names[place[0]] not in but]
        for column, (rule, (field, key)) in enumerate(placed):
            self._by_key.setdefault(key, []).append(Watch(rule, column, field))
        for key in self._by_key.keys() - {None}:
            self._by_key[key] += self._by_key[None]
        self.rules = tuple(rule for rule, _ in placed)
        self.texts = tuple(rule.text for rule in self.rules)

    def of(self, key: str) -> list[Watch]:
        return self._by_key.get(key, self._by_key[None])
