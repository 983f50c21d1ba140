"""Dates and times in their usual spellings. Unlike a general parser, this one never guesses."""

import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
from numpy.typing import NDArray

DATE_ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3])
} | {"sept": 9}
MONTH_NUMBERS |= {"januar": 1, "februar": 2, "mär": 3, "märz": 3, "mrz": 3, "mai": 5, "juni": 6}
MONTH_NUMBERS |= {"juli": 7, "okt": 10, "oktober": 10, "dez": 12, "dezember": 12}
# Only those that mean one thing the world over, as CST, IST and BST do not.
_ZONES = {"wet": "+00", "west": "+01", "cet": "+01", "cest": "+02", "mez": "+01", "mesz": "+02"}
_ZONES |= {"eet": "+02", "eest": "+03", "est": "-05", "edt": "-04", "pdt": "-07", "jst": "+09"}
_NAME = "|".join(MONTH_NUMBERS)
_DAY = r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?"
_SECOND = r"[0-5]\d(?:[.,]\d+|:\d{3})?"
_TIME = (
    rf"(?:(?:t|,? +|_)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>{_SECOND}))?"
    r"\s*(?P<half>am|pm)? *(?P<zone>z|utc|gmt)?"
    rf"(?P<offset>[-+]\d\d(?::?\d\d)?|{'|'.join(_ZONES)})?)?"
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
        r"(?P<y>\d{4})-?w(?P<week>\d\d)",
        rf"(?P<m>{_NAME})-(?P<y>(?P<year_or_day>\d\d))",
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?=[t ]\d\d?:)",
    )
) + tuple(
    re.compile(moment, re.IGNORECASE | re.ASCII)
    for moment in (
        r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)[t_](?P<hour>\d\d)(?P<minute>\d\d)"
        rf"(?P<second>{_SECOND})?(?P<zone>z)?",
        rf"{_WEEKDAY}(?P<m>{_NAME}) +{_DAY}{_TIME} (?P<y>\d{{4}})",  # C's ctime
    )
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:[0-5]\d(\.\d{1,6})?)?)?", re.ASCII)
_CLOCK = re.compile(
    rf"(?:(\d{{1,6}}):([0-5]\d):({_SECOND})|(\d\d?):([0-5]\d)) ?(?P<half>am|pm)?", re.IGNORECASE
)
_DAYS = re.compile(r"(\d+) days?,? ")  # as pandas and Python print durations
_MINUTES = re.compile(rf"(\d+):({_SECOND})")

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


def may_be_a_name(parts: Parts) -> bool:
    """Whether a date is spelt as columns are often named: Jan-24, or 2024-W01."""
    return "year_or_day" in parts or "week" in parts


def has_short_year(parts: Parts) -> bool:
    return len(parts.get("y") or parts.get("c") or "") == 2


def possible_orders(parts: Parts) -> tuple[str, ...]:
    """The orders in which people write a date that looks like this."""
    if parts.get("gap") == "." and len(parts.get("c") or "") == 4:
        return ("dmy",)
    if parts.get("gap") == "-" and len(parts.get("c") or "") == 2:
        return DATE_ORDERS
    return ("dmy", "mdy")


def runs_in_its_last_field(column: Collection[Parts]) -> bool:
    """Whether dates such as 21.04.01 change more at their end than at their start, as days do."""
    short = [own for own in column if len(own.get("c") or "") == 2]
    return len({own["c"] for own in short}) > len({(own["a"], own["b"]) for own in short})


def to_datetime(parts: Parts, order: str) -> datetime | None:
    """The moment, in UTC if it has a zone; `None` if the calendar has no such day."""
    fields = {name: text.lower() for name, text in parts.items() if text}
    if "a" in fields:
        fields.update(zip(order, (fields["a"], fields["b"], fields["c"]), strict=True))
    year, hour = int(fields["y"]), int(fields.get("hour", 0))
    if len(fields["y"]) <= 2:
        year += 1900 if year >= 69 else 2000  # as in POSIX
    if "m" in fields:
        month = MONTH_NUMBERS.get(fields["m"]) or int(fields["m"])
    else:
        month = 3 * int(fields.get("quarter", 1)) - 2
    if "half" in fields:
        hour = hour % 12 + 12 * (fields["half"] == "pm")
    try:
        if "week" in fields:
            return datetime.fromisocalendar(year, int(fields["week"]), 1)
        minute = int(fields.get("minute", 0))
        ends_day = (hour, minute) == (24, 0)
        moment = datetime(year, month, int(fields.get("d", 1)), 0 if ends_day else hour, minute)
        moment += timedelta(days=ends_day, seconds=_number(fields.get("second", "0")))
        if "offset" in fields:
            offset = _ZONES.get(fields["offset"], fields["offset"])
            sign, digits = offset[0], offset[1:].replace(":", "")
            shift = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
            return moment.replace(tzinfo=timezone(-shift if sign == "-" else shift)).astimezone(UTC)
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=UTC) if "zone" in fields else moment


def clock_seconds(cell: str, in_minutes: bool = False) -> float | None:
    """A time of day or a duration in seconds: h:mm:ss, and h:mm or, `in_minutes`, m:ss."""
    if in_minutes and (match := _MINUTES.fullmatch(cell)):
        return 60 * int(match[1]) + _number(match[2])
    if days := _DAYS.match(cell):
        rest = clock_seconds(cell[days.end() :])
        return None if rest is None else 86400 * int(days[1]) + rest
    match = _CLOCK.fullmatch(cell)
    if match is None:
        return None
    fields = [_number(text) for text in match.groups()[:-1] if text]
    if match["half"]:
        fields[0] = fields[0] % 12 + 12 * (match["half"].lower() == "pm")
    return sum(value * unit for value, unit in zip(fields, (3600, 60, 1), strict=False))


def _number(text: str) -> float:
    return float(text.replace(",", ".").replace(":", "."))
