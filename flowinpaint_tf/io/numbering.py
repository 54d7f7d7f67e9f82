"""The numbers in the names of files: counters, decimal times, dates and times of day."""

import re
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

_MARK = r"[-_.: ]?"
_FRACTION = r"(?:(?:[.,]?|[-_](?=(?:\d{3})+(?!\d)))(?P<f>\d+))?"
_CLOCK = rf"(?P<H>\d\d)[-_.:h]?(?P<M>\d\d)(?:[-_.:m]?(?P<S>\d\d){_FRACTION})?"
_YEAR = r"(?P<Y>(?:19|20)\d\d)"
_DATES = (
    rf"{_YEAR}{_MARK}(?P<m>\d\d){_MARK}(?P<d>\d\d)",
    rf"(?P<d>\d\d)[-_.](?P<m>\d\d)[-_.]{_YEAR}",
    rf"(?P<m>\d\d)[-_.](?P<d>\d\d)[-_.]{_YEAR}",
)
# From the fullest to the least. Within a group, the names decide between the readings.
_STAMPS = (
    [rf"{date}(?:[-_.tT ]| at |){_CLOCK}" for date in _DATES],
    _DATES,
    [r"(?P<H>\d\d)[-.:](?P<M>\d\d)[-.:](?P<S>\d\d)(?:[.,](?P<f>\d+))?"],
)
_SIGN = r"(?:(?<!\d)-)?"
_WHOLE = re.compile(rf"{_SIGN}\d+")
# A dot is a decimal point only where it is alone: 1.2.3 is three numbers.
_REAL = re.compile(rf"{_SIGN}(?:(?<!\d\.)\d+(?:\.\d+)?(?:[eE][-+]\d+)?(?!\.?\d)|\d+)")


class Number(NamedTuple):
    value: Decimal
    start: int
    end: int


class Name(NamedTuple):
    text: str
    numbers: tuple[Number, ...]

    @property
    def words(self) -> tuple[str, ...]:
        """The text around the numbers, which the names of one sequence share."""
        starts = [0, *(number.end for number in self.numbers)]
        ends = [*(number.start for number in self.numbers), len(self.text)]
        return tuple(self.text[a:b].casefold() for a, b in zip(starts, ends, strict=True))

    @property
    def key(self) -> list[tuple[str, Decimal]]:
        """Sorts by the numbers' values."""
        values = [*(number.value for number in self.numbers), Decimal(0)]
        return list(zip(self.words, values, strict=True))


def parse_names(texts: Sequence[str]) -> list[Name]:
    """Reads names together, since only its fellows show what a dot or a hyphen in a name means."""
    alike: dict[str, list[str]] = {}
    for text in texts:
        alike.setdefault(_REAL.sub("0", text.casefold()), []).append(text)
    names = {name.text: name for group in alike.values() for name in _parse_alike(group)}
    return [names[text] for text in texts]


def _parse_alike(texts: list[str]) -> list[Name]:
    stamps = _time_stamps(texts)
    rests = texts
    if stamps:
        rests = [
            text[: stamp.start] + " " * (stamp.end - stamp.start) + text[stamp.end :]
            for text, stamp in zip(texts, stamps, strict=True)
        ]
    found = [list(_REAL.finditer(rest)) for rest in rests]
    if any(map(_dots_separate, zip(*found, strict=False))):
        found = [list(_WHOLE.finditer(rest)) for rest in rests]
    hyphenated = [_hyphens_separate(column) for column in zip(*found, strict=False)]
    names = []
    for index, (text, matches) in enumerate(zip(texts, found, strict=True)):
        numbers = stamps[index : index + 1]
        for place, match in enumerate(matches):
            start = match.start() + (place < len(hyphenated) and hyphenated[place])
            numbers.append(Number(Decimal(text[start : match.end()]), start, match.end()))
        names.append(Name(text, tuple(sorted(numbers, key=lambda number: number.start))))
    return names


def _dots_separate(column: Sequence[re.Match[str]]) -> bool:
    """Whether numbers such as 1.10 are two counters each, and not decimals."""
    parts = [match[0].split(".") for match in column if re.fullmatch(r"-?\d+\.\d+", match[0])]
    fractions = {fraction for _, fraction in parts}
    shortest = min(map(len, fractions), default=0)
    # Whatever writes the decimal 1.9 would not write 1.10.
    if any(len(digits) > shortest and digits.endswith("0") for digits in fractions):
        return True
    # In cam1.001, cam1.002 and cam2.001, the count starts again long before it could carry.
    counts = {int(digits) for digits in fractions}
    restarts = len(fractions) < len(parts) and len({whole for whole, _ in parts}) > 1
    counting = any(count + 1 in counts for count in counts)
    return shortest > 1 and restarts and counting and 2 * max(counts) < 10**shortest


def _hyphens_separate(column: Sequence[re.Match[str]]) -> bool:
    """frame-1 and frame-2 count upwards; t_-2, or t-2 beside t1, is negative."""
    return all(
        match[0].startswith("-") and match.string[: match.start()][-1:] not in ("", "_", "=")
        for match in column
    )


def _time_stamps(texts: list[str]) -> list[Number]:
    """Each name's date or time in seconds, if all have one, so that 13:00 follows 12:59."""
    for patterns in _STAMPS:
        readings = [reading for pattern in patterns if (reading := _read_stamps(pattern, texts))]
        if readings:
            # Of day first and month first, the right one keeps the frames close in time.
            return min(readings, key=lambda stamps: max(stamps).value - min(stamps).value)
    return []


def _read_stamps(pattern: str, texts: list[str]) -> list[Number]:
    search = re.compile(rf"(?<!\d){pattern}(?!\d)").search
    stamps = []
    for text in texts:
        if (match := search(text)) is None:
            return []
        parts = {key: digits for key, digits in match.groupdict().items() if digits}
        year, month, day = (int(parts.get(key, 1)) for key in "Ymd")
        hour, minute, second = (int(parts.get(key, 0)) for key in "HMS")
        try:
            elapsed = datetime(year, month, day, hour, minute, second) - datetime.min
        except ValueError:
            return []
        seconds = Decimal(f"{int(elapsed.total_seconds())}.{parts.get('f', 0)}")
        stamps.append(Number(seconds, *match.span()))
    return stamps
