"""Reading a signal's positions from one column, or from several that hold the fields of a date."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.text import calendar
from pwacore.io.text.columns import TextTable
from pwacore.io.text.names import is_named, title
from pwacore.io.text.numbers import is_missing
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError

FIELD_NAMES = {
    "year": "year|yr|yy|yyyy|jahr|jaar|ann[ée]e|a[nñ]n?o|år",
    "month": "month|mon?|mm|mn|mth|monat|maand|mois|m[eê]se?|period",
    "quarter": "quarter|qtr|q|quartal|period",
    "week": "week|wk|woche",
    "day of the year": "doy|day[ _]?of[ _]?year|yday|jday|julian[ _]?day|day",
    "day": "day|dy|dd|da|tag|dag|jour|d[ií]a",
    "hour": "hour|hr|hh|hhmm|hhmmss|time|stunde|uur|heure|hora",
    "minute": "minute|min?|mm|mn",
    "second": "second|sec|ss",
}
# Which fields may come next, the likeliest first. A "time" is a whole time of day.
_FINER = {
    "year": ("month", "quarter", "week", "day of the year"),
    "month": ("day",),
    **dict.fromkeys(("date", "day", "day of the year"), ("time", "hour")),
    "hour": ("minute",),
    "minute": ("second",),
}
LIKE_A_DATE = r".*(date|datum|month|time|period|yyyymm).*"
_DAY = 86400
_MONTH_DOT_YEAR = re.compile(r"(0[1-9]|1[0-2])\.(1[6-9]|2[01])\d\d")


@dataclass(frozen=True, eq=False)
class Axis:
    values: NDArray[Any]
    """NaN or NaT in a row that has no position."""
    columns: list[int]
    form: str
    """How they were read, in words."""


def read_axis(table: TextTable, chosen: Sequence[int], spare: Sequence[int]) -> Axis:
    """The positions in the `chosen` columns. `spare` ones may tell apart dates that repeat."""
    first, *others = chosen
    axis = _read_alone(table, first)
    is_day = axis.values.dtype == "datetime64[D]"
    fields = {"date" if is_day else "year": first}
    if others:
        if axis.form != "numbers" and not is_day:
            raise InputError("of several --x, the first must hold years or dates with no time")
        for column in others:
            fields[_field_of(table, column, [*fields][-1])] = column
    elif is_day and first + 1 < len(table.names) > 2 and table.holds_times(first + 1):
        fields["time"] = first + 1  # loggers write the time of day beside the date
    elif is_day or (axis.form == "numbers" and is_named(table.names[first], FIELD_NAMES["year"])):
        known = axis.values if is_day else _filled_down(axis.values)
        if len(np.unique(known)) < len(known):
            _add_finer_fields(table, fields, spare)
    return axis if len(fields) == 1 else _assembled(table, axis, fields)


def _read_alone(table: TextTable, column: int) -> Axis:
    months = (cell for cell in table.cells[column] if not is_missing(cell))
    if all(map(_MONTH_DOT_YEAR.fullmatch, months)) and any(
        c[:1] == "0" for c in table.cells[column]
    ):
        month, year = np.divmod(np.round(table.ordinals(column, "year") * 1e4), 1e4)
        return Axis(calendar.assemble({"year": year, "month": month}), [column], "dates (mm.yyyy)")
    values = table.column(column)
    if values.dtype.kind == "M":
        return Axis(values, [column], "dates")
    if table.holds_times(column):
        seconds = values if np.nanmax(values) > _DAY else calendar.unwrapped(values, _DAY)
        if seconds is not values:
            table.notes.append("its times pass midnight, so x counts on from the first day")
        return Axis(seconds, [column], "times, in seconds")
    if packed := calendar.unpack(values, is_named(table.names[column], LIKE_A_DATE)):
        _note_impossible(table, np.isnat(packed[0]) & ~np.isnan(values))
        return Axis(packed[0], [column], f"dates ({packed[1]})")
    return Axis(values, [column], "numbers")


def _field_of(table: TextTable, column: int, after: str) -> str:
    """What a column that the user chose holds: as it is named, or else the next finer field."""
    finer = _FINER.get(after, ())
    named = [field for field in finer if _is_named_as(table, column, field)]
    for field in named or [field for field in finer if field != "time"][:1]:
        if _holds(table, column, field):
            return field
    raise InputError(
        f"{title(table.names, column)!r} holds no field of a date that follows the {after}; give "
        "--x in the order year, month, day, hour, minute, second, or date and time"
    )


def _add_finer_fields(table: TextTable, fields: dict[str, int], spare: Sequence[int]) -> None:
    while found := [
        (field, column)
        for field in _FINER.get([*fields][-1], ())
        for column in spare
        if column not in fields.values()
        and _is_named_as(table, column, field)
        and _holds(table, column, field)
    ]:
        fields.update(found[:1])


def _is_named_as(table: TextTable, column: int, field: str) -> bool:
    if table.holds_times(column):
        return field == "time"
    return field != "time" and is_named(table.names[column], FIELD_NAMES[field])


def _holds(table: TextTable, column: int, field: str) -> bool:
    if field == "time":
        return True
    values = _field_values(table, column, field)
    valid = calendar.in_range(field, values[~np.isnan(values)])
    return bool(valid.size and valid.mean() >= calendar.MOSTLY)


def _field_values(table: TextTable, column: int, field: str) -> Floats:
    if field == "time":
        return table.column(column)
    values = table.ordinals(column, field)
    if field == "hour" and (values >= 100).any():  # half past one is 1330, or 133000
        packed = values if np.mean(values > 2400) > 0.5 else values * 100
        hours, minutes, seconds = packed // 1e4, packed // 100 % 100, packed % 100
        return np.where(
            np.maximum(minutes, seconds) >= 60, -1, hours + minutes / 60 + seconds / 3600
        )
    return values


def _assembled(table: TextTable, axis: Axis, columns: dict[str, int]) -> Axis:
    coarsest, *finer = columns
    start = axis.values
    if coarsest == "year":
        start = _filled_down(start)
        start = calendar.in_their_centuries(start) if (start < 100).all() else start
    fields = {coarsest: start} | {f: _field_values(table, columns[f], f) for f in finer}
    moments = calendar.assemble(fields)
    given = np.all([np.isfinite(values) for values in fields.values()], axis=0)
    _note_impossible(table, np.isnat(moments) & given)
    return Axis(moments, list(columns.values()), f"dates ({', '.join(columns)})")


def _filled_down(years: Floats) -> Floats:
    """Printed tables give a year only beside its first month."""
    above = np.maximum.accumulate(np.where(np.isnan(years), 0, np.arange(len(years))))
    return years[above]


def _note_impossible(table: TextTable, impossible: NDArray[np.bool_]) -> None:
    if impossible.any():
        table.notes.append(
            f"x is no date of the calendar on {table.place(int(impossible.argmax()))}"
        )
