"""Writes a time as some others were written, whatever their format."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from streamkf.formats.text.regex import lazy_pattern

Piece = Callable[[datetime], str]
Pattern = tuple[Piece, ...]
_ZONE = lazy_pattern(r"(?<=:\d\d)(?:[.,]\d+)?(\s?(?:UTC|GMT)?[+-]\d\d(?::?\d\d)?|\s?[A-Z]{3,5})")
_SAMPLES = 60
_LONGEST = 80  # characters


def _directive(code: str) -> Piece:
    return lambda moment: moment.strftime(code)


def _spellings(code: str) -> list[Piece]:
    """A number with and without its leading zeros, or a word in each letter case."""
    plain = _directive(code)
    changes = (
        (str.upper, str.lower) if code in "%b%B%p%a" else (lambda text: text.lstrip("0") or "0",)
    )
    return [plain, *(_then(plain, change) for change in changes)]


def _then(piece: Piece, change: Callable[[str], str]) -> Piece:
    return lambda moment: change(piece(moment))


def _decimals(count: int) -> Piece:
    return lambda moment: f"{moment.microsecond:06}000"[:count]


# Each part is written at most once. Of two that fit, the first is taken.
_PARTS: dict[str, list[Piece]] = {
    "year": [_directive("%Y"), _directive("%y")],
    "month": [*_spellings("%m"), *_spellings("%B"), *_spellings("%b")],
    "day": [*_spellings("%d"), *_spellings("%j")],
    "hour": [*_spellings("%H"), *_spellings("%I"), *_spellings("%H%M")[1:]],
    "minute": _spellings("%M"),
    "second": _spellings("%S"),
    "fraction": [
        *map(_decimals, (9, 6, 3, 2, 1)),
        _then(_decimals(6), lambda text: text.rstrip("0") or "0"),
        # As ISO 8601 is often written: none for a whole second.
        *(_then(_decimals(n), lambda text: f".{text}" if int(text) else "") for n in (6, 3)),
        _then(_decimals(6), lambda text: f".{text}".rstrip("0").rstrip(".")),
    ],
    "noon": _spellings("%p"),
    "weekday": _spellings("%a"),
}


def without_zone(text: str) -> tuple[str, str]:
    """The time with a newline in the place of its zone, and the zone as it was written."""
    found = _ZONE.search(text)
    if found is None:
        return text, ""
    return f"{text[: found.start(1)]}\n{text[found.end(1) :]}", found[1]


def writer_like(
    times: Sequence[float], texts: Sequence[str], zone: tzinfo
) -> tuple[Piece, tzinfo] | None:
    """From times that name the same zone, or none: what writes a local time, and that zone.

    >>> write, _ = writer_like([1747144800, 1747181700], ["13.5.25 14:00", "14.5.25 0:15"], UTC)
    >>> write(datetime(2025, 11, 22, 9, 30))
    '22.11.25 9:30'
    """
    rows = [*range(0, len(times), -(-len(times) // _SAMPLES)), len(times) - 1]
    samples, named = [without_zone(texts[row])[0] for row in rows], without_zone(texts[0])[1]
    if max(map(len, samples)) > _LONGEST:
        return None
    quarters = sorted(range(-48, 57), key=abs)
    for own in (zone, UTC, *(timezone(timedelta(minutes=15 * count)) for count in quarters)):
        moments = [datetime.fromtimestamp(times[row], own) for row in rows]
        if pattern := next(_patterns(moments, samples, tuple(_PARTS)), None):
            return _joined(pattern, named), own
    return None


def _joined(pattern: Pattern, zone: str) -> Piece:
    return lambda moment: "".join(piece(moment) for piece in pattern).replace("\n", zone)


def _patterns(
    moments: list[datetime], rests: list[str], unused: tuple[str, ...]
) -> Iterator[Pattern]:
    """Those that write what is left of each sample."""
    if not any(rests):
        yield ()
        return
    options = [(name, piece) for name in unused for piece in _PARTS[name]]
    if (mark := rests[0][:1]) and not mark.isdigit():
        options.append(("", lambda moment: mark))
    for name, piece in options:
        if all(rest.startswith(piece(m)) for m, rest in zip(moments, rests, strict=True)):
            left = [rest[len(piece(m)) :] for m, rest in zip(moments, rests, strict=True)]
            if left != rests:
                others = tuple(part for part in unused if part != name)
                yield from ((piece, *more) for more in _patterns(moments, left, others))
