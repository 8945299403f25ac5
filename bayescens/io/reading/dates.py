"""Dates and durations, as spreadsheets store them and as people type them."""

import datetime
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

_MONTHS = {
    name.lower(): k
    for k, name in enumerate(
        ("", *["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"])
    )
}
_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/. ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{4}|\d{1,2})"
    r"(?:[t ,]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|([-+]\d\d):?(\d\d)?)?)?"
)
_PACKED = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(?:\.0)?")
_DURATION = re.compile(r"(?:(\d+) days?,? ?)?(?:(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?))?")
_EPOCH = datetime.datetime(1970, 1, 1)
SPREADSHEET_1970 = 25569  # the day number of that date


def _fields(cell: Any) -> tuple[Any, ...] | None:
    text = str(cell).lower()
    if match := _PACKED.fullmatch(text):
        return (*match.groups(), *[None] * 6)
    match = _DATE.fullmatch(text)
    if not match or not all(part.isdigit() or part[:3] in _MONTHS for part in match.groups()[:3]):
        return None
    # Numbers with spaces or points between them are dates only with a full year or a month's name.
    sure = re.search(r"[-/a-z]|\d{4}|^\d\d\.\d\d\.", text) and not re.fullmatch(r"[\d ]*", text)
    return match.groups() if sure else None


def is_date(cell: Any) -> bool:
    return _fields(cell) is not None


def is_duration(cell: Any) -> bool:
    return isinstance(cell, str) and bool(cell) and bool(_DURATION.fullmatch(cell))


def seconds(cell: Any) -> float:
    """NaN for what is not a duration."""
    if not (cell and (match := _DURATION.fullmatch(str(cell)))):
        return np.nan
    return float(np.dot([float(part or 0) for part in match.groups()], [86400, 3600, 60, 1]))


def day_orders(cells: Iterable[Any]) -> dict[bool | None, str]:
    """A date that must have the day first (True), one the month (False), and one that may have
    either (None), where there are such.
    """
    found: dict[bool | None, str] = {}
    for cell in cells:
        if (f := _fields(cell)) and len(f[0]) < 3 and f[0].isdigit() and f[1].isdigit():
            first, second = int(f[0]), int(f[1])
            if first != second:
                found.setdefault(first > 12 if max(first, second) > 12 else None, cell)
    return found


def moment(cell: Any, dayfirst: bool) -> float:
    """Seconds since 1970. NaN for what is not a date."""
    if (fields := _fields(cell)) is None:
        return np.nan
    a, b, c, hour, minute, second, half, zone, zone_minutes = fields
    if a.isdigit() and len(a) == 4:
        year, month, day = a, b, c
    else:
        by_day = not b.isdigit() or (dayfirst and a.isdigit())
        year, month, day = (c, b, a) if by_day else (c, a, b)
    full_year = int(year) + (0 if len(year) == 4 else 1900 if int(year) > 68 else 2000)
    number = int(month) if month.isdigit() else _MONTHS[month[:3]]
    hours = int(hour or 0) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    try:
        start = datetime.datetime(full_year, number, int(day), hours, int(minute or 0))
    except ValueError:
        return np.nan
    offset = 60 * int(zone) + int(zone[0] + (zone_minutes or "0")) if zone else 0
    return (start - _EPOCH).total_seconds() + float(second or 0) - 60 * offset
