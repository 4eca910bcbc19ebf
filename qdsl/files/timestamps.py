"""The usual spellings of dates and times, read to the nanosecond and never in the machine's time zone."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qdsl.files.numbers import BadCell, plain

DateOrder: TypeAlias = Literal["day first", "month first"]

SECOND = 10**9
_DAY = 86_400 * SECOND
_EPOCH = date(1970, 1, 1).toordinal()
_LEAP_YEAR = 2000
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_ZONES = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    "west": 1,
    "bst": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "msk": 3,
    "jst": 9,
    "kst": 9,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}
_CLOCK = re.compile(
    r"(?<![\d.])(\d{1,3}):(\d\d)(?::(\d\d))?(?:[.,:](\d{1,12}))? ?(?:([ap])\.?m\b\.?)?"
    rf" ?({'|'.join(sorted(_ZONES, key=len, reverse=True))})? ?(?:([-+])(\d\d?):?(\d\d)?(?!\d))?",
    re.ASCII,
)
_COMPACT = re.compile(
    r"((?:19|20)\d\d)([01]\d)([0-3]\d)[t_ -]?([0-2]\d):?([0-5]\d):?([0-5]\d)(?!\d)", re.ASCII
)
_NOISE = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(?:st|nd|rd|th|t)\b|\b(?:at|of|utc)\b|\(.*\)|\[\w+/\w+"
)
_ISO_LINES = re.compile(r"(?:(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?\n)++", re.ASCII)
_ISO_ZONE = re.compile(r"(?:Z|[-+]\d\d:\d\d)$")


class Day(NamedTuple):
    """A date as written. `swappable`: only other rows can tell that month and day are in this order."""

    year: int | None
    month: int
    day: int
    swappable: bool = False


class Stamp(NamedTuple):
    """A date, a time, or both. `offset` is the zone's, in nanoseconds; `day` is None for a time alone."""

    day: Day | None
    time: int
    offset: int | None
    form: Literal["h:mm:ss", "m:ss.f", "unclear"] = "h:mm:ss"


def parse_stamp(cell: str) -> Stamp | None:
    """The parts of a timestamp, or None if the cell is none."""
    text = plain(cell).lower().strip("[]'")
    if len(text) > 80:
        return None
    if compact := _COMPACT.match(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups()) + text[compact.end() :]
    clock = _CLOCK.search(text)
    if clock is None:
        day = _parse_day(text)
        return day and Stamp(day, 0, None)
    around = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    day = _parse_day(around) if around else None
    return None if around and day is None else _with_clock(day, *clock.groups(""))


def nanoseconds(stamp: Stamp, order: DateOrder | None) -> int:
    """The time since 1970 in UTC, or since midnight where there is no date."""
    if stamp.form == "unclear":
        raise BadCell("is ambiguous: it may be hours and minutes, or minutes and seconds", "write h:mm:ss")
    midnight = 0 if stamp.day is None else _midnight(stamp.day, order)
    return midnight + stamp.time - (stamp.offset or 0)


def iso_nanoseconds(cells: Sequence[str], zoned: bool) -> NDArray[np.int64] | None:
    """Many ISO 8601 timestamps of one zone at NumPy's speed, or None if any cell is something else."""
    text, offset = "\n".join(cells) + "\n", 0
    if zoned:
        zone, first = _ISO_ZONE.search(cells[0]), parse_stamp(cells[0])
        if zone is None or first is None or text.count(zone[0] + "\n") != len(cells):
            return None
        text, offset = text.replace(zone[0] + "\n", "\n"), first.offset or 0
    if not _ISO_LINES.fullmatch(text) or text.count("\n") != len(cells):
        return None
    try:
        return np.array(text.splitlines(), dtype="datetime64[ns]").astype(np.int64) - offset
    except ValueError:
        return None


def _with_clock(day: Day | None, *parts: str) -> Stamp | None:
    first, second, third, fraction, half, zone, sign, zone_hours, zone_minutes = parts
    hours, minutes, seconds = int(first), int(second), int(third or 0)
    if minutes > 59 or seconds > 60 or (half and hours > 12) or (day and hours > 24):
        return None
    if half:
        hours = hours % 12 + 12 * (half == "p")
    offset = _ZONES[zone] * 3600 * SECOND if zone else None
    if sign:
        offset = int(f"{sign}1") * (int(zone_hours) * 60 + int(zone_minutes or 0)) * 60 * SECOND
    part = int(fraction[:9].ljust(9, "0"))
    if third or half or day:
        time = ((hours * 60 + minutes) * 60 + seconds) * SECOND + part
        return Stamp(day, time, offset) if third or not fraction else None
    return Stamp(None, (hours * 60 + minutes) * SECOND + part, offset, "m:ss.f" if fraction else "unclear")


@lru_cache(maxsize=1024)
def _parse_day(text: str) -> Day | None:
    words = re.findall(
        r"[^-/.,:_\s\u5e74\u6708\u65e5]+", re.sub(r"(?<=\d)(?=[a-z]{3})", " ", _NOISE.sub(" ", text))
    )
    numbers = [word for word in words if word.isascii() and word.isdigit() and len(word) <= 4]
    months = [_MONTH_NUMBERS[word] for word in words if word in _MONTH_NUMBERS]
    if len(months) == 1 and len(words) == 2 and len(numbers) == 1 and len(numbers[0]) <= 2:
        return Day(None, months[0], int(numbers[0]))
    if len(words) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        return None
    if len(numbers[0]) == 4:
        return Day(int(numbers[0]), months[0] if months else int(numbers[1]), int(numbers[-1]))
    if len(numbers[-1]) not in (2, 4) or any(len(number) > 2 for number in numbers[:-1]):
        return None
    year = int(numbers[-1])
    if len(numbers[-1]) == 2:
        year += 2000 if year < 70 else 1900
    if months:
        return Day(year, months[0], int(numbers[0]))
    if len(numbers[-1]) == 2 and "/" not in text and "." not in text:
        return None  # 24-03-01 may start with the year.
    if "." in text and "/" not in text:
        return Day(year, int(numbers[1]), int(numbers[0]))
    return Day(year, int(numbers[0]), int(numbers[1]), swappable=True) if "," not in text[:6] else None


@lru_cache(maxsize=1024)
def _midnight(written: Day, order: DateOrder | None) -> int:
    year, month, day, swappable = written
    if swappable and order == "day first":
        month, day = day, month
    if year is not None and not 1900 <= year <= 2150:
        raise BadCell("has a year outside 1900 to 2150")
    try:
        return (date(year or _LEAP_YEAR, month, day).toordinal() - _EPOCH) * _DAY
    except ValueError:
        hint = f"other rows have the {order}" if swappable and order else ""
        raise BadCell("is not a date in the calendar", hint) from None
