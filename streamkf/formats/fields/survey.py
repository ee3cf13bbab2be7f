"""What only several records can show: whether series are mixed, and whether a position moves."""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from itertools import permutations
from typing import Any

from streamkf.formats.fields import roles
from streamkf.formats.fields.keys import SampledRow, find_keys
from streamkf.formats.fields.positions import Places
from streamkf.formats.fields.schema import Context, Schema
from streamkf.formats.problems import listed
from streamkf.formats.text.numbers import is_number
from streamkf.formats.times.finding import kind_of_time, texts_of

_log = logging.getLogger("streamkf")
_ENOUGH = 64  # rows of keys that had come before
_MOST_ROWS = 5000
_MOST_PLACES = 200_000

Row = tuple[Schema, Sequence[Any], str | None]  # with its cells and its topic


class Survey:
    """A file's rows are seen ahead. A live feed's are watched as they come, until enough have."""

    def __init__(self, context: Context, is_known: Callable[[str], bool]) -> None:
        self._context, self._is_known = context, is_known
        self._rows: list[SampledRow] = []
        self._keys: set[str] = set()
        self._seen_to = -1  # the last line that was seen ahead
        self._labels: dict[Schema, tuple[dict[str, int], bool]] = {}
        self._places: dict[str, Places] = {}
        self.is_open = True
        self.usual_places: Places | None = None  # those of every key, once a file has shown them

    def look_ahead(self, rows: Sequence[Row], last_line: int) -> None:
        for schema, cells, topic in rows if self.is_open else ():
            if self._add(schema, cells, topic) and topic is not None:
                self._recall(schema, self._rows[-1])
        self._seen_to = last_line
        if self.is_open:
            self._decide()
        self._places.clear()
        for schema, cells, topic in rows:
            if schema.position and (key := schema.key_or_none(cells, topic)):
                self.see_place(schema, cells, key)
        if len(rows) >= _ENOUGH and rows[0][2] is None:  # in one file, all move or none does
            shown = self._places.values()
            self.usual_places = max(shown, key=lambda own: (own.moves, own.rows), default=Places())

    def watch(self, schema: Schema, cells: Sequence[Any], topic: str | None, line: int) -> None:
        if line > self._seen_to and self._add(schema, cells, topic):
            self._recall(schema, self._rows[-1])
            count = len(self._rows)
            if count <= 16 or not count & (count - 1) or count - len(self._keys) >= _ENOUGH:
                self._decide()

    def may_find_keys(self, schema: Schema) -> bool:
        return self.is_open and bool(self._labels_of(schema)[0])

    def wants_more(self, schema: Schema) -> bool:
        """Whether rows from further on in a file could change how it is read."""
        labels = self._labels_of(schema)[0]
        named = any(roles.names_a_sensor(n) or roles.may_name_a_quantity(n) for n in labels)
        return (
            named
            or "column1" in labels
            or bool(schema.position and not self._context.selection.wanted)
        )

    def places(self, key: str) -> Places | None:
        return self.usual_places or self._places.get(key)

    def see_place(self, schema: Schema, cells: Sequence[Any], key: str) -> bool:
        """Whether this row shows that the key moves, or that it stands still."""
        if len(self._places) >= _MOST_PLACES:
            self._places.clear()
        if (before := self._places.get(key, Places())).moves:
            return False
        self._places[key] = after = before.with_cells(schema.position, cells)
        return (after.moves, after.is_fixed) != (before.moves, before.is_fixed)

    def _labels_of(self, schema: Schema) -> tuple[dict[str, int], bool]:
        """The fields that may be keys, and whether the one reading beside them is nameless."""
        if schema not in self._labels:
            asked = schema.named_indexes(self._context.selection.wanted)
            texts = {name: texts_of(schema.samples.get(name, ())[:20]) for name in schema.spare}
            numbers = [name for name, own in texts.items() if all(map(is_number, own))]
            labels = {
                name: index
                for name, own in texts.items()
                if (index := schema.names.index(name)) not in asked
                and _may_be_a_label(name, own, numeric=name in numbers)
            }
            alone = len(numbers) == 1 and numbers[0].startswith("column")
            if len(self._labels) > _MOST_ROWS:
                self._labels.clear()
            self._labels[schema] = labels, alone or any(map(roles.is_the_value, schema.spare))
        return self._labels[schema]

    def _add(self, schema: Schema, cells: Sequence[Any], topic: str | None) -> bool:
        labels, is_pair = self._labels_of(schema)
        if not labels or not (key := schema.key_or_none(cells, topic)):
            return False
        time = schema.clock.tried_on([cells])[0] if schema.clock else math.nan
        filled = {n: i for n, i in labels.items() if i < len(cells) and cells[i] is not None}
        texts = {name: str(cells[index]).strip() for name, index in filled.items()}
        self._rows.append(SampledRow(key, time, texts, is_pair, len(cells)))
        self._keys.add(key)
        return True

    def _recall(self, schema: Schema, row: SampledRow) -> None:
        """After a restart, the first record shows a key that an earlier run had to wait for."""
        if len(self._rows) == 1 or row.key not in (own.key for own in self._rows[-_ENOUGH:-1]):
            for names in _choices(list(row.labels)):
                key = schema.key_under(row.key, [row.labels[name] for name in names])
                if key != row.key and self._is_known(key):
                    self._take(names)
                    return

    def _decide(self) -> None:
        if found := find_keys(self._rows):
            self._take(found)
        elif len(self._rows) - len(self._keys) >= _ENOUGH or len(self._rows) >= _MOST_ROWS:
            self.is_open, self._rows, self._keys = False, [], set()

    def _take(self, names: tuple[str, ...]) -> None:
        few = len(self._rows) < _ENOUGH
        self._rows, self._keys, self._labels = [], set(), {}
        if self._context.selection.key:
            self.is_open = False
            _log.warning("a key holds several series; add --key for %s", listed(names))
        else:
            self.is_open = few  # a further field may yet show itself
            self._context.found_keys.extend(names)
            _log.info("%s tells series apart, so each is a key, as with --key", listed(names))


def _choices(names: list[str]) -> Iterable[tuple[str, ...]]:
    named = [n for n in names if roles.names_a_sensor(n) or roles.may_name_a_quantity(n)][:4]
    return [*permutations(named, 2), *((name,) for name in names[:8])]


def _may_be_a_label(name: str, texts: Sequence[str], *, numeric: bool) -> bool:
    if not name or kind_of_time(texts):
        return False
    measured = numeric and name.startswith("column") and "." in "".join(texts)
    return not measured and roles.may_be_a_key(name, numeric=numeric)
