"""Lists whose members each hold one name and its value, SenML's among them."""

from collections.abc import Sequence
from typing import Any

from streamkf.formats.fields.nesting import CONTAINERS
from streamkf.formats.fields.roles import (
    SERIES,
    is_the_value,
    may_name_a_quantity,
    names_a_quantity,
    names_a_sensor,
)
from streamkf.formats.fields.tabular import Record
from streamkf.formats.text.names import find_field, fold, word_set
from streamkf.formats.text.numbers import MARKERS, is_quantity
from streamkf.formats.times.finding import holds_time

_ABSOLUTE = 2**28  # a smaller SenML time counts from now
_LABELS = word_set("bn bt bu bv bs bver n t u v vs vb vd s ut")
_NUMBERS = (int, float)


def name_and_value(record: Record) -> tuple[str, str] | None:
    """The fields that hold them."""
    fields = [name for name in record if type(name) is str]
    values = [
        n for n in fields if is_the_value(n.removesuffix("s")) and _value(record[n]) is not ...
    ]
    value = next((n for n in values if _is_reading(_value(record[n]))), values[0] if values else "")
    texts = [name for name in fields if type(record[name]) is str and name != value]
    ids = [name for name in fields if type(record[name]) is int and fold(name).endswith("id")]
    for test, among in (
        (names_a_quantity, texts + ids),
        (may_name_a_quantity, texts),
        (names_a_sensor, texts),
    ):
        if value and (name := next(filter(test, among), None)):
            return name, value
    return None


def _value(cell: Any) -> Any:
    """Some services put each value in a list of its own. A longer list is none: `...`."""
    if type(cell) is not list:
        return cell
    return cell[0] if len(cell) == 1 and type(cell[0]) not in CONTAINERS else ...


def _is_reading(cell: object) -> bool:
    if type(cell) is str:
        return is_quantity(cell) or cell.lower() in MARKERS
    return cell is None or type(cell) in (*_NUMBERS, dict)


def as_series(records: Sequence[Record], asked: Sequence[str]) -> list[Record]:
    """Each pair as a record of the series of its name. Its other numbers only describe it."""
    found = []
    for record in records:
        pair = name_and_value(record)
        if pair and _is_reading(value := _value(record[pair[1]])):
            own = {
                name: cell
                for name, cell in record.items()
                if name in pair or name in asked or _describes(str(name), cell)
            }
            found.append({**own, pair[1]: value, SERIES: str(record[pair[0]])})
    return found


def _describes(name: str, cell: object) -> bool:
    if type(cell) is dict:
        return any(holds_time(f"{name}.{inner}", own) for inner, own in cell.items())
    return (type(cell) is str and not is_quantity(cell)) or holds_time(name, cell)


def as_fields(records: Sequence[Record], wanted: Sequence[str]) -> list[Record] | None:
    """The pairs that are named as channels, those of one time as one record. None if not pairs."""
    merged: dict[object, Record] = {}
    for record in records:
        pair = name_and_value(record) if SERIES in record else None
        if pair is None:
            return None
        name = str(record[pair[0]]).rpartition(":")[2].rpartition("/")[2]
        if any(find_field(channel, [name]) is not None for channel in wanted):
            rest = {n: v for n, v in record.items() if n not in (*pair, SERIES)}
            time = next((v for n, v in rest.items() if holds_time(str(n), v)), None)
            merged.setdefault(time, rest)[name] = record[pair[1]]
    return list(merged.values())


class SenmlBase:
    """Resolves the records of a SenML pack (RFC 8428). A base field holds until it comes again."""

    def __init__(self, time_field: str) -> None:
        self._base: Record = {}
        self._time_field = time_field

    def begin_pack(self) -> None:
        self._base = {}

    @staticmethod
    def may_hold(record: Record) -> bool:
        return record.keys() <= _LABELS

    def resolved(self, record: Record, now: float | None) -> list[Record] | None:
        """None for a record that is not SenML. One that holds no number resolves to nothing."""
        if not self.may_hold(record) or any(type(cell) in CONTAINERS for cell in record.values()):
            return None
        base = {name: record[name] for name in ("bn", "bt", "bv") if name in record}
        own = self._base | record
        names, numbers = (
            (own.get(n, "") for n in ("bn", "n")),
            [own.get(n, 0) for n in ("bt", "t", "bv")],
        )
        parts = [name for name in names if type(name) is str]
        if (
            not (base or self._base)
            or len(parts) < 2
            or not all(type(n) in _NUMBERS for n in numbers)
        ):
            return None
        self._base |= base
        value = record.get("v", record.get("s"))
        if type(value) not in _NUMBERS:
            return []
        time = numbers[0] + numbers[1]
        found = {"n": parts[1] or parts[0], "v": numbers[2] + value, SERIES: "".join(parts)}
        if time >= _ABSOLUTE or (time and now is not None):
            found[self._time_field] = time if time >= _ABSOLUTE else time + (now or 0)
        return [found]
