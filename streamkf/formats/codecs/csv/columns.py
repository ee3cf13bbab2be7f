"""What a sample of rows tells about a table's columns."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping, Sequence
from itertools import islice, pairwise

from streamkf.formats.codecs.csv.cells import kind_of
from streamkf.formats.options import Selection
from streamkf.formats.problems import shown
from streamkf.formats.text.names import find_any
from streamkf.formats.text.numbers import Numbers, decimal_evidence, is_plain
from streamkf.formats.times.parts import leading_parts

_log = logging.getLogger("streamkf")

Cells = Sequence[str]

# Fill values that no table holds as readings, and those that one may hold.
TABLE_SENTINELS = ("-99.9", "-99.99", "9999.9", "9999.99", "-32768")
_DOUBTFUL = (-99.0, 999.0, 999.9, 999.99, 9999.0, 99999.0, 99999.9, 999999.0)
_FAR = 0.4  # of a run of nines: what the readings stay below
_STRAYS = 1  # values near it that may be spikes
_MOST_SEARCHED = 200_000  # rows
_SENSORS = ("station", "stationid", "stationsid", "siteno", "site", "siteid", "stn", "sensor")
_SENSORS_TOO = ("sensorid", "device", "deviceid", "node", "nodeid", "entityid", "mmsi", "id")


def distinct_names(header: Cells) -> list[str]:
    """A repeated name gets a number: Direction, Direction 2."""
    seen: Counter[str] = Counter()
    names = []
    for name in (" ".join(cell.split()) for cell in header):
        seen[name] += 1
        names.append(f"{name} {seen[name]}" if name and seen[name] > 1 else name)
    return names


def invented_names(rows: Sequence[Cells], width: int, selection: Selection) -> list[str]:
    """For a table with no header. A first column of rising numbers beside others is the time."""
    names = [f"column{number}" for number in range(1, width + 1)]
    kinds = [kind_of(cell) for cell in rows[0]] if rows else []
    if width == 1:
        return names if selection.channels else ["value"]
    if selection.time or "time" in kinds or kinds[:1] != ["number"]:
        return names
    if parts := leading_parts(rows, width - max(1, len(selection.wanted))):
        return [*parts, *names[len(parts) :]]
    firsts = [float(row[0]) for row in rows if row and is_plain(row[0].strip())]
    rises = sum(later > earlier for earlier, later in pairwise(firsts))
    steady = rises >= 0.9 * (len(firsts) - 1)
    spare = width - kinds.count("text") - len(selection.wanted) - len(selection.inputs)
    if firsts and not {"1", "column1"} & {*selection.channels, *selection.key}:
        large = firsts[0] >= 1e7
        if (
            (spare > 0 and (steady or large))
            if selection.wanted
            else (large or (steady and rises > 6))
        ):
            names[0] = "time"
    return names


def find_decimal(rows: Sequence[Cells], later: Iterable[Cells]) -> str | None:
    """The decimal mark that the numbers prove, if they agree. `later` is read only if need be."""
    found = Counter(decimal_evidence(cell) for row in rows for cell in row if "," in cell)
    if not (found[","] or found["."] or found["?"]):
        return None
    found = Counter(decimal_evidence(cell) for row in rows for cell in row)
    if not (found[","] or found["."]):
        marks = (decimal_evidence(cell) for row in later for cell in row)
        return next((mark for mark in marks if mark in (",", ".")), None)
    return None if found[","] and found["."] else "," if found[","] else "."


class FarNines(Collection[float]):
    """The runs of nines in a column that lie far outside all its other values.

    A flood may pass through 999 after a calm sample, so when one is first met, `whole()` gives
    the rest of the column to be sure.
    """

    def __init__(
        self, name: str, sample: Sequence[str], whole: Callable[[], Iterable[str]], numbers: Numbers
    ) -> None:
        self._name, self._whole, self._numbers = name, whole, numbers
        self._verdicts: dict[object, bool] = {}
        others = set(self._others(set(sample)))
        values = set(map(numbers.read_or_none, set(sample)))
        # One that the sample does not show needs a wider margin, and a column that is no count.
        unseen = 0.1 if len(others) >= 50 and not all(v.is_integer() for v in others) else 0.0
        top = max(others) if len(others) >= 2 else math.inf
        self._suspects = [v for v in _DOUBTFUL if top < (_FAR if v in values else unseen) * abs(v)]

    def __iter__(self) -> Iterator[float]:
        return iter(self._suspects)

    def __len__(self) -> int:
        return len(self._suspects)

    def __contains__(self, number: object) -> bool:
        if not isinstance(number, float) or number not in self._suspects:
            return False
        if number not in self._verdicts:
            near = (v for v in self._others(self._whole()) if _FAR <= v / abs(number) <= 1 / _FAR)
            self._verdicts[number] = next(islice(near, _STRAYS, None), None) is None
            if self._verdicts[number]:
                _log.info(
                    "%s: taking %g, far from its readings, as missing", shown(self._name), number
                )
        return self._verdicts[number]

    def _others(self, cells: Iterable[str]) -> Iterator[float]:
        values = map(self._numbers.read_or_none, cells)
        return (abs(v) for v in values if v is not None and v == v and v not in _DOUBTFUL)


def first_numbers(
    rows: Iterable[Cells], empty: Mapping[int, Container[float]], numbers: Numbers
) -> dict[int, str]:
    """The first reading in each of these columns that has one, given their own sentinels."""
    found: dict[int, str] = {}
    blanks: dict[int, str] = {}
    for row in islice(rows, _MOST_SEARCHED if empty else 0):
        for index, sentinels in empty.items():
            if index < len(row) and index not in found and row[index] != blanks.get(index):
                value = numbers.read_or_none(row[index])
                if value is None or math.isnan(value) or value in sentinels:
                    blanks[index] = row[index]
                else:
                    found[index] = row[index]
        if len(found) == len(empty):
            break
    return found


def mixed_sensors(names: Sequence[str], rows: Sequence[Cells]) -> str | None:
    """A column that shows that the rows come from several sensors."""
    index = find_any(_SENSORS + _SENSORS_TOO, names)
    cells = [] if index is None else [row[index].strip() for row in rows if len(row) > index]
    return names[index or 0] if 1 < len(set(cells)) <= len(cells) / 2 else None
