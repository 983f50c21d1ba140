"""Dates from numbers: a column for each field, or all fields packed into one, as in 202401."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.runtime.arrays import Bools, Floats

Moments = NDArray[np.datetime64]

RANGES = {
    "year": (0, 9999),
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (1, 53),
    "day of the year": (1, 366),
    "day": (1, 31),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 60),
}
MOSTLY = 0.9
"""The share of rows that must make dates. Yearly totals, as month 13, leave 12 of 13."""

_SECONDS = {"hour": 3600, "minute": 60, "second": 1, "time": 1}
_DAY = (("month", 2), ("day", 2))
_TIME = (("hour", 2), ("minute", 2), ("second", 2))
# The fields after the year, with their digits.
_PACKINGS: dict[str, tuple[tuple[str, int], ...]] = {
    "yyyymm": (("month", 2),),
    "yyyy.mm": (("month", 2),),
    "yyyyq": (("quarter", 1),),
    "yyyy.q": (("quarter", 1),),
    "yyyyww": (("week", 2),),
    "yyyyddd": (("day of the year", 3),),
    "yyyymmdd": _DAY,
    "yyyymmddhh": _DAY + _TIME[:1],
    "yyyymmddhhmm": _DAY + _TIME[:2],
    "yyyymmddhhmmss": _DAY + _TIME,
}
_FIRST_YEAR, _LAST_YEAR = 1600, 2199
_FIRST_YEAR_OF_DAYS = 1800  # ten digits that start with 17 are seconds since 1970


def in_range(field: str, values: Floats) -> Bools:
    low, high = RANGES[field]
    whole = np.floor(values) == values
    may_have_fraction = field in ("day of the year", "hour", "second")
    return np.asarray((values >= low) & (values < high + 1) & (whole | may_have_fraction))


def assemble(fields: dict[str, NDArray[Any]]) -> Moments:
    """The moments that a "date" or a "year" and finer fields give; NaT where they give none."""
    first, *_ = fields.values()
    valid = np.full(len(first), True)
    for field, values in fields.items():
        valid &= in_range(field, values) if field in RANGES else np.isfinite(values)
    known = {field: values[valid] for field, values in fields.items()}
    days = known["date"] if "date" in known else _days(known)
    seconds = sum(known.get(field, 0) * unit for field, unit in _SECONDS.items())
    seconds += known.get("day of the year", 0) % 1 * 86400
    moments = np.full(len(valid), np.datetime64("NaT", "D"), "datetime64[us]")
    moments[valid] = days + np.round(np.multiply(seconds, 1e6)).astype("timedelta64[us]")
    return coarsest(moments)


def _days(fields: dict[str, Floats]) -> Moments:
    def after_first(field: str) -> NDArray[np.int64]:
        return np.asarray(fields.get(field, 1)).astype(np.int64) - 1

    months = 12 * (after_first("year") - 1969) + after_first("month") + 3 * after_first("quarter")
    starts = months.astype("datetime64[M]")
    days: Moments = starts.astype("datetime64[D]") + after_first("day").astype("m8[D]")
    days[days.astype("datetime64[M]") != starts] = np.datetime64("NaT", "D")  # such as 30 February
    if "week" in fields:  # by ISO 8601, the first one holds 4 January
        days = np.busday_offset(
            days + np.timedelta64(3, "D"), after_first("week"), "backward", weekmask="Mon"
        )
    return np.asarray(days + after_first("day of the year").astype("m8[D]"))


def coarsest(moments: Moments) -> Moments:
    """In days or in seconds, if that loses nothing."""
    coarse = (moments.astype(f"datetime64[{unit}]") for unit in ("D", "s"))
    return next((c for c in coarse if np.array_equal(c, moments, equal_nan=True)), moments)


def unpack(values: Floats, named: bool) -> tuple[Moments, str] | None:
    """The dates and their form, if these numbers are dates; as numbers they would be uneven.

    `named` says that the column is named like a date.
    """
    known = ~np.isnan(values)
    if not known.any() or np.nanmin(values) < 0 or np.nanmax(values) > 1e14:
        return None
    for form, packing in _PACKINGS.items():
        scale = 10 ** sum(digits for _, digits in packing)
        packed = np.round(values * scale, 4) if "." in form else values
        years = packed[known] // scale
        first = _FIRST_YEAR if len(packing) == 1 else _FIRST_YEAR_OF_DAYS
        if years.min() < first or years.max() > _LAST_YEAR or (packed[known] % 1).any():
            continue
        fields, rest = {}, packed
        for field, digits in reversed(packing):
            rest, fields[field] = np.divmod(rest, 10**digits)
        moments = assemble({"year": rest, **fields})
        share = np.isfinite(moments[known]).mean()
        if share == 1 and (len(packing) > 1 or (named and form == "yyyymm")):
            return moments, form
        if share >= MOSTLY and _runs_like_dates(packed[known], *packing[-1]):
            return moments, form
    return _unpack_short_years(values, known) if named else None


def _unpack_short_years(values: Floats, known: Bools) -> tuple[Moments, str] | None:
    if values[known].max() >= 1e6 or not _runs_like_dates(values[known], "day", 2):
        return None
    years = in_their_centuries(values // 1e4)
    moments = assemble({"year": years, "month": values // 100 % 100, "day": values % 100})
    return (moments, "yymmdd") if np.isfinite(moments[known]).all() else None


def _runs_like_dates(packed: Floats, field: str, digits: int) -> bool:
    """Whether the last field takes small steps, and starts again where a counter would go on."""
    distinct, highest = np.unique(packed), RANGES[field][1]
    carried, last = np.divmod(distinct, 10**digits)
    if carried[0] == carried[-1] or (field == "week" and last.max() < highest - 1):
        return False
    return bool(np.quantile(np.diff(distinct), 0.5, method="lower") <= highest / 4)


def is_sorted(values: NDArray[Any]) -> bool:
    """Upwards or downwards."""
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def unwrapped(values: Floats, period: float) -> Floats:
    """Values that start again at each `period`, carried on if that alone puts them in order."""
    known = ~np.isnan(values)
    if is_sorted(values[known]):
        return values
    carried = values.copy()
    carried[known] += period * np.round(
        (np.unwrap(values[known], period=period) - values[known]) / period
    )
    return carried if is_sorted(carried[known]) else values


def in_their_centuries(years: Floats) -> Floats:
    """Years of two digits are 1969 to 2068, as in POSIX, unless they run through 1968 in order."""
    posix = (years - 69) % 100 + 1969
    carried = unwrapped(posix, 100)
    latest = np.nanargmax(carried)
    return np.asarray(carried - carried[latest] + posix[latest])
