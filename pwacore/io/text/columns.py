"""A table of text cells, whose columns become numbers or dates when they are asked for."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.raster import Raster, option
from pwacore.io.text import dates
from pwacore.io.text.numbers import is_missing, is_number, parse_number, proven_mark
from pwacore.problem.arrays import Floats
from pwacore.problem.errors import InputError


def is_value(cell: str) -> bool:
    """Whether `cell` is a number, a date or a time."""
    return (
        is_number(cell)
        or dates.date_parts(cell) is not None
        or dates.clock_seconds(cell) is not None
    )


def find_column(names: Sequence[tuple[str, ...]], wanted: str | int) -> int:
    """The position of the column with this name, in any case, or else this number from 1."""
    text = str(wanted).strip()
    if isinstance(wanted, str):
        for spell in (str, str.casefold):
            found = [i for i, own in enumerate(names) if spell(text) in map(spell, own)]
            if len(found) > 1:
                raise InputError(f"several columns are named {text!r}; choose one by its number")
            if found:
                return found[0]
    if text.isdecimal() and len(text) < 10 and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise InputError(f"it has no column {text!r}; its columns are {list_columns(names)}")


def list_columns(names: Sequence[tuple[str, ...]]) -> str:
    if not any(names):
        return f"numbered 1 to {len(names)}"
    listed = [f"{i} {' '.join(own)!r}" for i, own in enumerate(names[:20], 1)]
    return ", ".join(listed) + ", ..." * (len(names) > 20)


@dataclass(eq=False)
class TextTable:
    """Columns are converted one by one, so a column of remarks does no harm unless it is used."""

    names: list[tuple[str, ...]]
    cells: list[list[str]]
    """Column by column."""
    lines: list[int]
    """The line of the file on which each row starts."""
    separator: str
    decimal: str | None
    date_order: str | None
    notes: list[str]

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
        return any(character.isdigit() for cell in self.cells[column] for character in cell)

    def column(self, column: int) -> NDArray[Any]:
        """float64 with NaN where missing, or datetime64 with NaT."""
        return self._dates(column) if self.holds_dates(column) else self._numbers(column)

    def _first_cell(self, column: int) -> str:
        return next(itertools.filterfalse(is_missing, self.cells[column]), "")

    def _numbers(self, column: int) -> Floats:
        cells = self.cells[column]
        mark = self._decimal_mark(column)
        if mark == "." and "_" not in "".join(cells):  # Python would read 1_0 as 10
            with suppress(ValueError):
                return np.array([float(cell or "nan") for cell in cells])
        clock = self.holds_times(column)
        values = np.full(len(cells), math.nan)
        for row, cell in enumerate(cells):
            if not is_missing(cell):
                value = dates.clock_seconds(cell) if clock else parse_number(cell, mark)
                if value is None:
                    complaint = "is not a time" if clock else "is not a number"
                    if proven_mark([cell]) not in (None, mark):
                        complaint += f" with the decimal mark {mark!r}"
                    elif cell == self._first_cell(column):
                        complaint += ", nor a date such as 2024-01-31"
                    raise self._error(column, row, complaint)
                values[row] = value
        return values

    def _decimal_mark(self, column: int) -> str:
        """1,234 is read as the rest of its column says, or else the rest of the table."""
        cells = self.cells[column]
        if mark := self.decimal or proven_mark(cells):
            return mark
        marked = (i for i, cell in enumerate(cells) if "." in cell or "," in cell)
        row = next((i for i in marked if parse_number(cells[i], ".") is not None), None)
        if row is None:
            return "."
        if self._mark_of_table:
            return self._mark_of_table
        if "." in cells[row]:
            doubt = (
                f"read points as decimal marks; if they group thousands, set {option('decimal')}"
            )
            if self.separator == ";" and doubt not in self.notes:
                self.notes.append(doubt)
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
        """In days or in seconds, if that loses nothing."""
        values = dates.iso_moments(self.cells[column])
        if values is None:
            values = self._spelt_dates(column)
        coarse = (values.astype(f"datetime64[{unit}]") for unit in ("D", "s"))
        return next((c for c in coarse if np.array_equal(c, values, equal_nan=True)), values)

    def _spelt_dates(self, column: int) -> NDArray[np.datetime64]:
        parts = {}
        for row, cell in enumerate(self.cells[column]):
            if not is_missing(cell):
                if (found := dates.date_parts(cell)) is None:
                    raise self._error(column, row, "is not a date, unlike the cells above it")
                parts[row] = found
        moments = self._in_the_only_order(column, parts)
        zoned = [row for row, moment in moments.items() if moment.tzinfo]
        if 0 < len(zoned) < len(moments):
            raise self._error(column, zoned[0], "has a time zone, but other cells have none")
        values = np.full(len(self.lines), np.datetime64("NaT"), "datetime64[us]")
        values[list(moments)] = [moment.replace(tzinfo=None) for moment in moments.values()]
        return values

    def _in_the_only_order(self, column: int, parts: dict[int, dates.Parts]) -> dict[int, datetime]:
        """The moments by row, under the one order of day and month that suits every row."""
        open_order = next((own for own in parts.values() if "a" in own), None)
        orders = dates.possible_orders(open_order) if open_order else ("ymd",)
        readings: dict[str, dict[int, datetime]] = {}
        failures = []
        for order in (self.date_order,) if self.date_order else orders:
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
            raise self._error(column, max(failures), f"is not a date{hint}")
        first, *others = readings.values()
        for row in first if others else ():
            if any(other[row] != first[row] for other in others):
                days = " or ".join(f"{o} for {r[row].date()}" for o, r in readings.items())
                raise self._error(
                    column, row, f"is ambiguous; set {option('date_order')} to {days}"
                )
        return first

    def _error(self, column: int, row: int, complaint: str) -> InputError:
        name = repr(" ".join(self.names[column])) if self.names[column] else column + 1
        cell = self.cells[column][row][:40]
        return InputError(f"line {self.lines[row]}, column {name}: {cell!r} {complaint}")
