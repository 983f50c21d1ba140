"""Choosing a signal's positions and values from the columns of a table or an array."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.raster import Raster
from pwacore.io.text.columns import TextTable, find_column, list_columns
from pwacore.io.text.numbers import is_missing
from pwacore.problem.arrays import Floats
from pwacore.problem.errors import InputError

_NAME_OF_X = re.compile(r"(x|time|timestamp|date|datetime|year)( ?[(\[].*)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Series:
    y: Raster
    """`(samples,)` or `(samples, channels)`."""
    x: NDArray[Any] | None
    weights: Floats | None
    x_name: str | None
    y_name: str | None


@dataclass(frozen=True, eq=False)
class _Columns:
    """What a table and an array have in common."""

    names: Sequence[tuple[str, ...]]
    read: Callable[[int], NDArray[Any]]
    dated: Sequence[int] = ()
    unused: Sequence[int] = ()
    """Those that are neither `x` nor `y` unless they are asked for."""

    def name(self, column: int) -> str:
        return " ".join(self.names[column])


def choose_series(
    content: Raster | TextTable, x: str | None, y: Sequence[str], weights: str | None = None
) -> Series:
    """One column is `y`, and two are `x` and `y`; beyond that the user must choose."""
    columns = _columns_of(content, chosen=bool(x or y or weights))
    weights_at = None if weights is None else find_column(columns.names, weights)
    if weights_at in columns.dated:
        raise InputError("--weights must be a column of numbers, not of dates")
    x_at, y_at = _choose_columns(columns, x, y, weights_at)
    samples = np.column_stack([columns.read(i) for i in y_at])
    if isinstance(content, Raster) and content.stored.dtype.kind == "f":
        samples = samples.astype(content.stored.dtype)  # so that a no-data value rounds alike
    positions = None if x_at is None else _compact_dates(columns.read(x_at))
    placed = np.full(len(samples), True) if positions is None else np.isfinite(positions)
    if not placed.any():
        raise InputError("the column of positions has no values")
    if not placed.all():
        content.notes.append(f"left out the rows that have no x: {np.sum(~placed)}")
    return Series(
        y=Raster(samples[placed, 0] if len(y_at) == 1 else samples[placed], notes=content.notes),
        x=None if positions is None else positions[placed],
        weights=None if weights_at is None else np.nan_to_num(columns.read(weights_at)[placed]),
        x_name=None if x_at is None else columns.name(x_at) or None,
        y_name=", ".join(filter(None, map(columns.name, y_at))) or None,
    )


def _columns_of(content: Raster | TextTable, chosen: bool) -> _Columns:
    """A single long row is taken as a column, unless the user has `chosen` among its cells."""
    if isinstance(content, TextTable):
        if chosen or len(content.lines) > 1 or any(content.names) or len(content.names) <= 2:
            return _columns_of_table(content)
        content = content.matrix()
    if content.stored.ndim > 2:
        raise InputError(f"a signal has columns, but its shape is {content.stored.shape}")
    values = content.values().reshape(len(content.stored), -1)
    if len(values) == 1 and values.size > 2 and not chosen:
        values = values.T
    return _Columns([()] * values.shape[1], lambda i: values[:, i])


def _columns_of_table(table: TextTable) -> _Columns:
    every = range(len(table.names))
    dated = list(filter(table.holds_dates, every))
    timed = [i for i in dated if i + 1 in every and table.holds_times(i + 1) and len(every) > 2]
    remarks = [i for i in every if not table.holds_digits(i)]
    if len(every) == 2 and remarks and not _are_values_and_remarks(table, remarks[0]):
        remarks = []

    def read(column: int) -> NDArray[Any]:
        values = table.column(column)
        if column not in timed or values.dtype != "datetime64[D]":
            return values
        seconds = table.column(column + 1)  # loggers write the time of day beside the date
        unit, per_second = ("us", 1e6) if np.nansum(seconds % 1) else ("s", 1)
        return np.asarray(values + np.round(seconds * per_second).astype(f"timedelta64[{unit}]"))

    return _Columns(table.names, read, dated, remarks + [i + 1 for i in timed])


def _are_values_and_remarks(table: TextTable, text: int) -> bool:
    """Of two columns, the other may as well be the positions of values that were lost."""
    if all(map(is_missing, table.cells[text])) or table.holds_dates(1 - text):
        return False
    if any(map(_NAME_OF_X.fullmatch, table.names[1 - text])):
        return False
    table.notes.append(f"left out column {text + 1}, which holds no numbers")
    return True


def _choose_columns(
    columns: _Columns, x: str | None, y: Sequence[str], weights_at: int | None
) -> tuple[int | None, list[int]]:
    names = columns.names
    usable = [i for i in range(len(names)) if i not in columns.unused and i != weights_at]
    y_at = [find_column(names, wanted) for wanted in y]
    x_at = _default_x(columns, usable, y_at) if x is None else find_column(names, x)
    if not y_at:
        y_at = [i for i in usable if i != x_at]
        if len(y_at) > 1:
            raise InputError(
                f"choose with --x and --y from its {len(names)} columns, {list_columns(names)}"
            )
    if not y_at or set(y_at) & set(columns.dated):
        raise InputError(f"y must be a column of numbers; its columns are {list_columns(names)}")
    if x_at in y_at:
        raise InputError("--x and --y name the same column")
    return x_at, y_at


def _default_x(columns: _Columns, usable: list[int], y_at: list[int]) -> int | None:
    """The only column of dates, or the only one named like time, or the first of two."""
    if len(columns.dated) == 1:
        return columns.dated[0]
    named = [i for i in usable if any(map(_NAME_OF_X.fullmatch, columns.names[i]))]
    if len(named) == 1 and len(usable) > 1 and named[0] not in y_at:
        return named[0]
    return usable[0] if len(usable) == 2 and usable[0] not in y_at else None


def _compact_dates(positions: NDArray[Any]) -> NDArray[Any]:
    """Dates, if every position is one in the form 20240131; as numbers they would be uneven."""
    if positions.dtype.kind != "f":
        return positions
    known = positions[~np.isnan(positions)]
    if not ((known >= 1800_00_00) & (known < 2200_00_00)).all() or (known % 1).any():
        return positions
    days = np.full(len(positions), np.datetime64("NaT"), "datetime64[D]")
    try:
        days[~np.isnan(positions)] = [date.fromisoformat(f"{value:.0f}") for value in known]
    except ValueError:
        return positions
    return days
