"""Dates and times in their usual spellings. Unlike a general parser, this one never guesses."""

import re
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
from numpy.typing import NDArray

DATE_ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3])
} | {"sept": 9}
_NAME = "|".join(_MONTH_NUMBERS)
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?"
_TIME = (
    r"(?:(?:t|,? +|_)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>am|pm)? *(?P<zone>z|utc|gmt)?(?P<offset>[-+]\d\d(?::?\d\d)?)?)?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_SPELLINGS = tuple(
    re.compile(_WEEKDAY + date + _TIME, re.IGNORECASE | re.ASCII)
    for date in (
        r"(?P<y>\d{4})(?P<gap>[-/.])(?P<m>\d\d?)(?P=gap)(?P<d>\d\d?)",
        r"(?P<a>\d\d?)(?P<gap>[-/.]) ?(?P<b>\d\d?)(?P=gap) ?(?P<c>\d{4}|\d\d)",
        rf"{_DAY}[-/ ]?(?P<m>{_NAME})\.?,?[-/ ]?(?P<y>\d{{4}}|\d\d)",
        rf"(?P<m>{_NAME})\.?[-/ ]{_DAY},?[-/ ](?P<y>\d{{4}})",
        rf"(?P<y>\d{{4}})[-/ ](?P<m>{_NAME})(?:[-/ ]{_DAY})?",
        rf"(?P<m>{_NAME})\.?[-/ ](?P<y>\d{{4}})",
        r"(?P<y>\d{4})[-/m](?P<m>\d\d?)",
        r"(?P<m>\d\d?)/(?P<y>\d{4})",
        r"(?P<y>\d{4})[- ]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[-/ ](?P<y>\d{4})",
    )
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:[0-5]\d(\.\d{1,6})?)?)?", re.ASCII)
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)|(\d\d?):([0-5]\d)")

Parts = dict[str, str | None]


def iso_moments(cells: list[str]) -> NDArray[np.datetime64] | None:
    """The quick way for long logs, if all cells are valid ISO 8601, all or none of them in UTC."""
    if all(cell.endswith("Z") for cell in cells):
        cells = [cell[:-1] for cell in cells]
    try:
        return np.array(cells, "datetime64[us]") if all(map(_ISO.fullmatch, cells)) else None
    except ValueError:
        return None


def date_parts(cell: str) -> Parts | None:
    """The fields of a date; `a`, `b` and `c` where the spelling leaves their order open."""
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(cell):
            return match.groupdict()
    return None


def possible_orders(parts: Parts) -> tuple[str, ...]:
    """The orders in which people write a date that looks like this."""
    if parts.get("gap") == "." and len(parts.get("c") or "") == 4:
        return ("dmy",)
    if parts.get("gap") == "-" and len(parts.get("c") or "") == 2:
        return DATE_ORDERS
    return ("dmy", "mdy")


def to_datetime(parts: Parts, order: str) -> datetime | None:
    """The moment, in UTC if it has a zone; `None` if the calendar has no such day."""
    fields = {name: text.lower() for name, text in parts.items() if text}
    if "a" in fields:
        fields.update(zip(order, (fields["a"], fields["b"], fields["c"]), strict=True))
    year, hour = int(fields["y"]), int(fields.get("hour", 0))
    if len(fields["y"]) <= 2:
        year += 1900 if year >= 69 else 2000  # as in POSIX
    if "quarter" in fields:
        month = 3 * int(fields["quarter"]) - 2
    else:
        month = _MONTH_NUMBERS.get(fields["m"]) or int(fields["m"])
    if "half" in fields:
        hour = hour % 12 + 12 * (fields["half"] == "pm")
    try:
        moment = datetime(year, month, int(fields.get("d", 1)), hour, int(fields.get("minute", 0)))
        moment += timedelta(seconds=float(fields.get("second", "0").replace(",", ".")))
        if "offset" in fields:
            sign, digits = fields["offset"][0], fields["offset"][1:].replace(":", "")
            shift = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
            return moment.replace(tzinfo=timezone(-shift if sign == "-" else shift)).astimezone(UTC)
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=UTC) if "zone" in fields else moment


def clock_seconds(cell: str) -> float | None:
    """A time of day or a duration, h:mm or h:mm:ss, in seconds."""
    match = _CLOCK.fullmatch(cell)
    if match is None:
        return None
    fields = [float(text.replace(",", ".")) for text in match.groups() if text]
    return sum(value * unit for value, unit in zip(fields, (3600, 60, 1), strict=False))
