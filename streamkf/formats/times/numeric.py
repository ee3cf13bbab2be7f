"""What a time of digits alone stands for."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from streamkf.formats.text.numbers import as_plain, is_plain
from streamkf.formats.times import dates
from streamkf.formats.times.dates import DAY
from streamkf.formats.times.finding import bare_name

_EPOCH_NAMES = ("timestamp", "time", "datetime", "ts", "tst", "t", "epoch", "unix", "unixtime")


def numeric_form(name: str, texts: Sequence[str], *, alone: bool, table: bool) -> str:
    """One of "epoch", "compact digits", "six digits" and "spreadsheet days"."""
    texts = list(map(as_plain, texts))
    texts = [text for text in texts if len(text) <= 40 and is_plain(text)]
    if not texts:
        return "epoch"
    dated = (
        bare_name(name) not in _EPOCH_NAMES and re.search("dat|fecha|yyyy", name, re.I) is not None
    )
    compact = sum(not math.isnan(dates.compact_date(text)) for text in texts) >= 0.95 * len(texts)
    if len(texts[0]) == 6:
        if dated and not alone:
            return "six digits"
        compact = compact and dated
    elif len(texts[0]) == 10 and not dated:
        # Seconds since 1970 spell a date and hour now and then, but not for long.
        compact = compact and int(float(texts[0])) >= 19e8 and (table or len(texts) >= 3)
    if compact:
        return "compact digits"
    days = [float(text) for text in texts]
    if all(1 <= day <= 80_000 for day in days) and min(days) >= 10_000:
        on_seconds = all(abs(day * DAY - round(day * DAY)) < 0.05 for day in days)
        long_fraction = any(len(text.partition(".")[2]) >= 6 for text in texts)
        exact = on_seconds and long_fraction and len(days) > 2
        if dated or bare_name(name) == "datetime" or exact or _step_as_days(days):
            return "spreadsheet days"
    return "epoch"


def _step_as_days(values: Sequence[float]) -> bool:
    """Whether they step by a part of a day that is round in minutes and in no decimal unit."""
    steps = sorted(abs(later - earlier) for earlier, later in pairwise(values))
    if len(steps) < 8 or not steps[len(steps) // 2]:
        return False
    usual = [step for step in steps if abs(step / steps[len(steps) // 2] - 1) < 0.3]
    minutes = 1440 * sum(usual) / len(usual)
    return any(abs(minutes / own - 1) < 0.005 for own in (1, 2, 5, 6, 10, 15, 20, 30, 60, 120))


def clock_digits(name: str, texts: Sequence[str]) -> int:
    """How a numeric time of day is written: 2 for hours, 4 hhmm, 6 hhmmss, 1 seconds, and
    0 for a part of a day."""
    numbers = [text for text in texts if is_plain(text)]
    longest = max((len(text.partition(".")[0]) for text in numbers), default=0)
    past_59 = sum(abs(float(text)) % 100 >= 60 for text in numbers if len(text) < 20)
    if past_59 > 1 + len(numbers) / 10 or re.search(r"[(\[_ ]s(ec(ond)?s?)?[)\]]?$", name):
        return 1
    if longest > 4 or bare_name(name) == "hhmmss":
        return 6
    if longest > 2 or bare_name(name) in ("hhmm", "hrmn", "hourminute"):
        return 4
    fractions = numbers and all(float(text) < 1 for text in numbers) and "." in "".join(numbers)
    return 0 if fractions and bare_name(name) not in ("hour", "hh", "hr") else 2
