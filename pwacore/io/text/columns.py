"""A table of text cells, whose columns become numbers or dates when they are asked for."""

import itertools
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.raster import Raster, option
from pwacore.io.text import calendar, dates
from pwacore.io.text.names import find_column
from pwacore.io.text.numbers import (
    crosses_a_thousand,
    is_missing,
    is_number,
    parse_number,
    proven_mark,
)
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError

_FOOTNOTE_MARKS = "*#†‡"
_DIGIT = re.compile(r"\d")
_GLANCE = 1000  # rows
_WITH_UNIT = re.compile(r"(.*\d) ?((?:[^\W\d_]|°)[^\s\d.,:+-]*)")
_LABEL = re.compile(r"[^\W\d_]+[-_]?\d{1,3}")
_MINUTES_FIRST = re.compile(r"(?<![\w:])(mm?|min):(ss?|sec)\b", re.IGNORECASE)
_SPLIT_YEAR = re.compile(r"(\d{4})[-/](\d\d)")


@dataclass(frozen=True)
class Spelling:
    """What the user says of a table that the file leaves open."""

    decimal: str | None = None
    date_order: str | None = None
    missing: tuple[str, ...] = ()
    """Words that stand for a missing sample."""
    date_format: str | None = None
    skip_rows: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.skip_rows, Integral) or self.skip_rows < 0:
            raise InputError(f"skip_rows must be a whole number >= 0, not {self.skip_rows!r}")
        if self.date_format is not None:
            if not isinstance(self.date_format, str) or "%" not in self.date_format:
                raise InputError(f"a date format reads like %d.%m.%Y, not {self.date_format!r}")
            if self.date_order is not None:
                raise InputError("give a date format or a date order, not both")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}")
        if self.date_order not in (None, *dates.DATE_ORDERS):
            orders = " or ".join(dates.DATE_ORDERS)
            raise InputError(f"the date order must be {orders}, not {self.date_order!r}")


@dataclass(eq=False)
class TextTable:
    """Columns are converted one by one, so a column of remarks does no harm unless it is used."""

    names: list[tuple[str, ...]]
    cells: list[list[str]]
    """Column by column."""
    lines: list[int]
    """The line of the file on which each row starts."""
    separator: str
    spelling: Spelling
    notes: list[str]
    codes: dict[float, int] = field(default_factory=dict)
    """The numbers that the file declares to mean missing, and on which line."""
    margin: int = 0
    """How many of the file's columns were left out before the first."""
    sheet: str | None = None
    array: Floats | None = None
    """`(rows, columns)` in place of the cells, if the file holds numbers and no text."""

    @classmethod
    def of_array(cls, array: Floats, notes: list[str]) -> "TextTable":
        width = array.shape[1]
        return cls([()] * width, [[]] * width, [], "", Spelling(), notes, array=array)

    def matrix(self, columns: Sequence[str | int] | None = None) -> Raster:
        """`(rows, columns)`, or `(rows,)` for one column. Dates are seconds since 1970."""
        chosen: Sequence[int] = range(len(self.names))
        if columns is not None:
            chosen = [find_column(self.names, wanted) for wanted in columns]
        if not chosen:
            raise InputError("columns must name at least one column")
        values = [self.column(i) for i in chosen]
        for i, column in enumerate(values):
            if column.dtype.kind == "M":
                values[i] = (column - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return Raster(values[0] if len(values) == 1 else np.column_stack(values), notes=self.notes)

    def holds_dates(self, column: int) -> bool:
        return dates.date_parts(self._first_cell(column)) is not None

    def holds_times(self, column: int) -> bool:
        return dates.clock_seconds(self._first_cell(column)) is not None

    def holds_digits(self, column: int) -> bool:
        return self.array is not None or any(map(_DIGIT.search, self.cells[column]))

    def holds_numbers(self, column: int) -> bool:
        return self.array is not None or any(map(is_number, self.cells[column][:_GLANCE]))

    def holds_labels(self, column: int) -> bool:
        """Such as S1, S2, S3."""
        cells = self.cells[column]
        return bool(cells) and not self.holds_dates(column) and all(map(_LABEL.fullmatch, cells))

    def column(self, column: int) -> NDArray[Any]:
        """float64 with NaN where missing, or datetime64 with NaT."""
        if self.array is not None:
            return self.array[:, column]
        if self.holds_dates(column):
            return self._dates(column)
        values = self._numbers(column)
        for code, line in self.codes.items():
            if (missing := values == code).any():
                values[missing] = math.nan
                self._note(f"took {code:.10g} for missing, as line {line} says")
        return values

    def ordinals(self, column: int, field: str) -> Floats:
        """A field of a date, from cells such as 3, March, M03 or Q1; −1 for any other text."""
        if self.array is not None:
            return self.column(column)
        letter = {"month": "m?", "quarter": "(?:q0?)?", "week": "w?"}.get(field, "")

        def ordinal(cell: str) -> float:
            if number := re.fullmatch(rf"{letter}(\d+(?:[.,]\d*)?)", cell):
                return float(number[1].replace(",", "."))
            if field == "month" and cell.rstrip(".") in dates.MONTH_NUMBERS:
                return dates.MONTH_NUMBERS[cell.rstrip(".")]
            return math.nan if is_missing(cell) else -1

        known = {cell: ordinal(cell.lower()) for cell in set(self.cells[column])}
        return np.array([known[cell] for cell in self.cells[column]], float)

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.array is None else f"row {row + 1}"

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _first_cell(self, column: int) -> str:
        return next(itertools.filterfalse(is_missing, self.cells[column]), "")

    def _numbers(self, column: int) -> Floats:
        cells = self._without_unit(column)
        mark = self._decimal_mark(column, cells)
        if mark == "." and "_" not in "".join(cells):  # Python would read 1_0 as 10
            with suppress(ValueError):
                return np.array([float(cell or "nan") for cell in cells])
        clock = self.holds_times(column)
        in_minutes = bool(_MINUTES_FIRST.search(" ".join(self.names[column])))
        values = np.full(len(cells), math.nan)
        for row, cell in enumerate(cells):
            if not is_missing(cell):
                value = dates.clock_seconds(cell, in_minutes) if clock else parse_number(cell, mark)
                if value is None:
                    value = parse_number(cell.rstrip(_FOOTNOTE_MARKS), mark)
                    if value is None or clock:
                        raise self._error(column, row, self._complaint(column, cell, mark))
                    self._note(f"read numbers marked with {cell[-1]} like the others")
                values[row] = value
        return values

    def _without_unit(self, column: int) -> list[str]:
        """The cells, less a unit that every one of them ends with."""
        cells = self.cells[column]
        first = _WITH_UNIT.fullmatch(self._first_cell(column))
        if not first or not is_number(first[1]):
            return cells
        matches = [_WITH_UNIT.fullmatch(cell) for cell in cells]
        pairs = list(zip(cells, matches, strict=True))
        if not all(match[2] == first[2] if match else is_missing(cell) for cell, match in pairs):
            return cells
        self._note(f"read column {column + 1} as numbers in the unit {first[2]!r}")
        return [match[1] if match else cell for cell, match in pairs]

    def _complaint(self, column: int, cell: str, mark: str) -> str:
        if self.holds_times(column):
            return f"is not a time; see {option('date_format')}"
        if proven_mark([cell]) not in (None, mark):
            return f"is not a number with the decimal mark {mark!r}"
        if cell.startswith("="):
            return (
                "is a formula that was never computed; open the file in a spreadsheet and save it"
            )
        complaint = "is not a number"
        if cell == self._first_cell(column):
            complaint += f", nor a date such as 2024-01-31; for a date set {option('date_format')}"
        return f"{complaint}; if it means missing, give it to {option('nodata')}"

    def _decimal_mark(self, column: int, cells: list[str]) -> str:
        """1,234 is read as the rest of its column says, or else the rest of the table."""
        if mark := self.spelling.decimal or proven_mark(cells):
            return mark
        marked = (i for i, cell in enumerate(cells) if "." in cell or "," in cell)
        row = next((i for i in marked if parse_number(cells[i], ".") is not None), None)
        if row is None:
            return "."
        if self._mark_of_table:
            return self._mark_of_table
        if crosses_a_thousand(cells):
            group, mark = (".", ",") if "." in cells[row] else (",", ".")
            self._note(
                f"read {group!r} as grouping thousands, since the other values are hundreds; "
                f"if it is the decimal mark, set {option('decimal')}"
            )
            return mark
        if "." in cells[row]:
            doubt = (
                f"read points as decimal marks; if they group thousands, set {option('decimal')}"
            )
            if self.separator == ";":
                self._note(doubt)
            return "."
        if self.separator == ";":
            return ","
        raise self._error(
            column,
            row,
            f"may have a decimal comma or a comma between thousands; set {option('decimal')} "
            "to ',' for the first or to '.' for the second",
        )

    @cached_property
    def _mark_of_table(self) -> str | None:
        return proven_mark(itertools.chain.from_iterable(self.cells))

    def _dates(self, column: int) -> NDArray[np.datetime64]:
        cells = self.cells[column]
        spans = (_SPLIT_YEAR.fullmatch(cell) for cell in cells if not is_missing(cell))
        if all(s and (int(s[1]) + 1) % 100 == int(s[2]) for s in spans) and len(set(cells)) > 1:
            self._note(f"read {self._first_cell(column)} and the like as the years they start in")
            years = ["NaT" if is_missing(cell) else cell[:4] for cell in cells]
            return np.array(years, "datetime64[D]")
        values = dates.iso_moments(cells)
        return calendar.coarsest(self._spelt_dates(column) if values is None else values)

    def _spelt_dates(self, column: int) -> NDArray[np.datetime64]:
        parts = {}
        for row, cell in enumerate(self.cells[column]):
            if not is_missing(cell):
                if (found := dates.date_parts(cell)) is None:
                    raise self._error(
                        column,
                        row,
                        "is not a date, unlike the cells above it; "
                        f"if it means missing, give it to {option('nodata')}",
                    )
                parts[row] = found
        self._check_years_are_no_days(column, parts)
        moments = self._in_the_only_order(column, parts)
        if all(map(dates.has_short_year, parts.values())):
            moments = dict(zip(moments, _in_their_centuries(list(moments.values())), strict=True))
        zoned = [row for row, moment in moments.items() if moment.tzinfo]
        if 0 < len(zoned) < len(moments):
            raise self._error(column, zoned[0], "has a time zone, but other cells have none")
        values = np.full(len(self.lines), np.datetime64("NaT", "D"), "datetime64[us]")
        values[list(moments)] = [moment.replace(tzinfo=None) for moment in moments.values()]
        return values

    def _check_years_are_no_days(self, column: int, parts: dict[int, dates.Parts]) -> None:
        """Jan-24 is a month if the next row is Feb-24, but may be a day if it is Jan-25."""
        short = [(row, own) for row, own in parts.items() if "year_or_day" in own]
        if all(1 <= int(own["y"] or 0) <= 31 for _, own in short):
            for (row, own), (_, below) in itertools.pairwise(short):
                if own["m"] == below["m"] and own["y"] != below["y"]:
                    raise self._error(
                        column,
                        row,
                        "may be a day or a month; write its year in full, or set "
                        + option("date_format"),
                    )

    def _in_the_only_order(self, column: int, parts: dict[int, dates.Parts]) -> dict[int, datetime]:
        """The moments by row, under the one order of day and month that suits every row."""
        open_order = next((own for own in parts.values() if "a" in own), None)
        orders = dates.possible_orders(open_order) if open_order else ("ymd",)
        if open_order and "ymd" not in orders and dates.runs_in_its_last_field(parts.values()):
            orders = (*orders, "ymd")
        readings: dict[str, dict[int, datetime]] = {}
        failures = []
        for order in (self.spelling.date_order,) if self.spelling.date_order else orders:
            moments = {}
            for row, own in parts.items():
                if (moment := dates.to_datetime(own, order)) is None:
                    failures.append(row)
                    break
                moments[row] = moment
            else:
                readings[order] = moments
        if not readings:
            hint = f" in the order of the others; see {option('date_order')}" if open_order else ""
            hint = hint or f"; see {option('date_format')}"
            raise self._error(column, max(failures), f"is not a date{hint}")
        first, *others = readings.values()
        for row in first if others else ():
            if any(other[row] != first[row] for other in others):
                days = " or ".join(f"{o} for {r[row].date()}" for o, r in readings.items())
                raise self._error(
                    column,
                    row,
                    f"is ambiguous; set {option('date_order')} to {days}, "
                    f"or give {option('date_format')}",
                )
        return first

    def _error(self, column: int, row: int, complaint: str) -> InputError:
        name = repr(" ".join(self.names[column])) if self.names[column] else column + 1
        cell = self.cells[column][row][:40]
        return InputError(f"{self.place(row)}, column {name}: {cell!r} {complaint}")


def _in_their_centuries(moments: list[datetime]) -> list[datetime]:
    years = calendar.in_their_centuries(np.array([moment.year for moment in moments], float))
    with suppress(ValueError):  # 1900 had no 29 February
        return [moment.replace(year=int(year)) for moment, year in zip(moments, years, strict=True)]
    return moments
