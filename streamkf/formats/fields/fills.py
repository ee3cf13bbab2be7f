"""Numbers that stand for no reading in some columns, and are readings in others."""

import logging
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import islice

from streamkf.formats.problems import shown
from streamkf.formats.text.names import fold, leaf
from streamkf.formats.text.numbers import Numbers
from streamkf.formats.text.regex import lazy_pattern

_log = logging.getLogger("streamkf")

# Fill values that no table holds as readings, and those that one may hold.
TABLE_SENTINELS = ("-99.9", "-99.99", "9999.9", "9999.99", "-32768", "-6999", "-7999")
_DOUBTFUL = (-99.0, 999.0, 999.9, 999.99, 9999.0, 99999.0, 99999.9, 999999.0)
# These count only if they recur: runs of a digit, powers of ten, and the ends of an integer.
_FILL_DIGITS = lazy_pattern(
    r"9{3,}\d?|990|9{2,}8|([678])\1{2,}|[67]999|3276[78]|6553[45]|2147483647|2147483648|4294967295"
)
_FAR = 0.4  # of a fill value: what the readings stay below
_STRAYS = 1  # values near it that may be spikes
_DIRECTION = lazy_pattern(
    r".*(?:dir|direction|richtung|richting|direccion|direcao)(?:deg|avg|\d+m?)?|wd|dd"
)
_NO_DIRECTION = frozenset([990.0, 999.0, 888.0, 777.0, 9990.0, 9999.0, 999.9])
_DECLARED = lazy_pattern(
    r"(?:missing|no[ _]?data|fill|bad|null|invalid)[ _]?(?:data[ _]?)?(?:values?|flag|code)?\W{0,4}"
    r"(?:[:=,;\t]|is|are|as)[\s\"']*(-?\d[\d.]*(?:e[-+]?\d+)?)[\s\"',;.]*$",
    re.IGNORECASE,
)


def direction_fills(names: Sequence[str]) -> dict[int | None, Collection[float]]:
    """By column. Weather services write 990 for a wind that has no one direction."""
    return {
        i: _NO_DIRECTION for i, name in enumerate(names) if _DIRECTION.fullmatch(fold(leaf(name)))
    }


def declared_fills(notes: Iterable[str]) -> list[str]:
    """Those that the lines above a table state. A small count, as in `missing: 12`, is none.

    >>> declared_fills(["# bad_flag = -9.990e-29", "Missing value: -88.8", "Missing: 12"])
    ['-9.990e-29', '-88.8']
    """
    found = (match[1].rstrip(".") for line in notes if (match := _DECLARED.search(line[:200])))
    return [text for text in found if text[0] == "-" or "99" in text or "e" in text.lower()]


def _looks_like_a_fill(number: float) -> bool:
    digits = f"{abs(number):.10g}".partition("e")[0].replace(".", "")
    power = abs(number) >= 1e10 and digits.rstrip("0") == "1"
    return power or (abs(number) > 80 and _FILL_DIGITS.fullmatch(digits) is not None)


class FarFills(Collection[float]):
    """The fill values in a column that lie far outside all its other values.

    A flood may pass through 999 after a calm sample, so when one is first met, `whole()` gives
    the rest of the column to be sure.
    """

    def __init__(
        self, name: str, sample: Sequence[str], whole: Callable[[], Iterable[str]], numbers: Numbers
    ) -> None:
        self._name, self._whole, self._numbers = name, whole, numbers
        self._verdicts: dict[object, bool] = {}
        cells = Counter(sample)
        values = {numbers.read_or_none(cell): count for cell, count in cells.items()}
        recurring = (v for v, count in values.items() if v and count > 2 and _looks_like_a_fill(v))
        self._doubtful = {*_DOUBTFUL, *recurring}
        others = set(self._others(values))
        # One that the sample does not show needs a wider margin, and a column that is no count.
        unseen = 0.1 if len(others) >= 50 and not all(v.is_integer() for v in others) else 0.0
        top = max(others) if len(others) >= 2 else math.inf
        self._suspects = [
            v for v in self._doubtful if top < (_FAR if v in values else unseen) * abs(v)
        ]

    def __iter__(self) -> Iterator[float]:
        return iter(self._suspects)

    def __len__(self) -> int:
        return len(self._suspects)

    def __contains__(self, number: object) -> bool:
        if not isinstance(number, float) or number not in self._suspects:
            return False
        if number not in self._verdicts:
            whole = self._others(map(self._numbers.read_or_none, self._whole()))
            near = (v for v in whole if _FAR <= v / abs(number) <= 1 / _FAR)
            self._verdicts[number] = next(islice(near, _STRAYS, None), None) is None
            if self._verdicts[number]:
                _log.info(
                    "%s: taking %g, far from its readings, as missing", shown(self._name), number
                )
        return self._verdicts[number]

    def _others(self, values: Iterable[float | None]) -> Iterator[float]:
        return (abs(v) for v in values if v is not None and v == v and v not in self._doubtful)
