"""Choosing a signal's positions and values from the columns of a table or an array."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.raster import Raster
from pwacore.io.text.calendar import is_sorted
from pwacore.io.text.codes import suspected_codes
from pwacore.io.text.columns import TextTable
from pwacore.io.text.names import (
    NAME_OF_X,
    Names,
    find_column,
    is_named,
    list_columns,
    matching,
    title,
)
from pwacore.io.text.numbers import is_missing
from pwacore.io.text.positions import (
    FIELD_NAMES,
    LIKE_A_DATE,
    Axis,
    Columns,
    packed_dates,
    read_axis,
)
from pwacore.io.text.rows import counts
from pwacore.io.text.wide import by_month, by_period
from pwacore.problem.arrays import Floats
from pwacore.problem.errors import InputError

_NAME_OF_COUNTER = r"#|record|index|row|no\.?|nr\.?"
_LABVIEW_X = "x_value"  # it may be blank, and the columns after it are channels all the same
_MANY_REPEATS = 1.5
"""Rows for each position. Two series in one table give nearly 2; a clock set back, nearly 1."""


@dataclass(frozen=True, eq=False)
class Series:
    y: Raster
    """`(samples,)` or `(samples, channels)`."""
    x: NDArray[Any] | None
    weights: Floats | None
    x_columns: list[str]
    y_columns: list[str]
    x_read_as: str
    sheet: str | None


@dataclass(frozen=True, eq=False)
class _Array:
    """An array as `Columns`."""

    values: Floats
    names: Names
    notes: list[str]

    def column(self, column: int) -> Floats:
        return self.values[:, column]

    def ordinals(self, column: int, field: str) -> Floats:
        return self.column(column)

    def holds_dates(self, column: int) -> bool:
        return False

    def holds_times(self, column: int) -> bool:
        return False

    def place(self, row: int) -> str:
        return f"row {row + 1}"


def choose_series(
    content: Raster | TextTable,
    x: str | Sequence[str] | None,
    y: Sequence[str],
    weights: str | None = None,
    nodata: Sequence[float] = (),
) -> Series:
    """One column is `y`, and two are `x` and `y`; beyond that the user may have to choose."""
    x = [x] if isinstance(x, str) else x or []
    table = _columns_of(content, chosen=bool(x or y or weights))
    weights_at = None if weights is None else find_column(table.names, weights)
    if weights_at is not None and table.holds_dates(weights_at):
        raise InputError("--weights must be a column of numbers, not of dates")
    wide = None if x or weights else _unfolded(table, y)
    table, axis, y_at = wide or (table, *_choose_columns(table, x, y, weights_at))
    samples = np.column_stack([table.column(i) for i in y_at])
    placed = np.full(len(samples), True) if axis is None else _placed_rows(axis, table.notes)
    samples = _without(samples[placed], nodata, content)
    _note_codes(samples, table.notes)
    values = Raster(samples[:, 0] if len(y_at) == 1 else samples, notes=table.notes)
    if isinstance(content, Raster):
        values.scale, values.offset = content.scale, content.offset
    return Series(
        y=values,
        x=None if axis is None else axis.values[placed],
        weights=None if weights_at is None else np.nan_to_num(table.column(weights_at)[placed]),
        x_columns=[title(table.names, i) for i in (axis.columns if axis else ())],
        y_columns=[title(table.names, i) for i in y_at],
        x_read_as=axis.form if axis else "row numbers from 0",
        sheet=content.sheet if isinstance(content, TextTable) else None,
    )


def _without(samples: Floats, nodata: Sequence[float], content: Raster | TextTable) -> Floats:
    """In the type that the file stores, so that a no-data value rounds alike."""
    stored = content.stored if isinstance(content, Raster) else samples
    dtype = stored.dtype if stored.dtype.kind == "f" else samples.dtype
    for marker in nodata:
        samples = Raster(samples.astype(dtype)).values(marker)
    return samples


def _columns_of(content: Raster | TextTable, chosen: bool) -> Columns:
    """A single long row is taken as a column, unless the user has `chosen` among its cells."""
    if isinstance(content, TextTable):
        if chosen or len(content.lines) > 1 or any(content.names) or len(content.names) <= 2:
            return content
        content = content.matrix()
    if content.stored.ndim > 2:
        raise InputError(f"a signal has columns, but its shape is {content.stored.shape}")
    values = content.values().reshape(len(content.stored), -1)
    if len(values) == 1 and values.size > 2 and not chosen:
        return _Array(values.T, [("row 1",)], content.notes)
    return _Array(values, [()] * values.shape[1], content.notes)


def _unfolded(table: Columns, y: Sequence[str]) -> tuple[Columns, Axis, list[int]] | None:
    """The series of a table in which time runs along the rows, unless `y` names a column."""
    if not isinstance(table, TextTable) or any(matching(table.names, wanted) for wanted in y):
        return None
    if not y and (long := by_month(table)):
        return long, read_axis(long, [0, 1], []), [2]
    if long := by_period(table, y):
        return long, read_axis(long, [0], []), list(range(1, len(long.names)))
    return None


def _choose_columns(
    table: Columns, x: Sequence[str], y: Sequence[str], weights_at: int | None
) -> tuple[Axis | None, list[int]]:
    names = table.names
    x_at, y_at = ([find_column(names, wanted) for wanted in given] for given in (x, y))
    if set(x_at) & set(y_at):
        raise InputError("--x and --y name the same column")
    others = [i for i in range(len(names)) if i != weights_at]
    unused = _unused(table) if isinstance(table, TextTable) else []
    usable = [i for i in others if i not in unused]
    axis = None
    if x_at:
        axis = read_axis(table, x_at, [])
    elif (default := _default_x(table, usable, y_at)) is not None:
        taken = y_at or (usable if len(usable) == 2 else [])
        axis = read_axis(table, [default], [i for i in others if i not in taken])
    elif y_at:
        _note_likely_x(table, [i for i in usable if i not in y_at])
    if not y_at:
        y_at = [i for i in usable if not axis or i not in axis.columns]
        if len(y_at) > 1 and axis and isinstance(table, TextTable):
            y_at = [i for i in y_at if _is_measured(table, i)] or y_at
        if len(y_at) > 1:
            raise InputError(
                f"choose with --x and --y from its {len(names)} columns, {list_columns(names)}"
            )
    if not y_at or any(map(table.holds_dates, y_at)):
        raise InputError(f"y must be a column of numbers; its columns are {list_columns(names)}")
    if isinstance(table, TextTable) and table.margin and any(map(str.isdecimal, (*x, *y))):
        table.notes.append(f"its columns are numbered from the file's column {table.margin + 1}")
    return axis, y_at


def _unused(table: TextTable) -> list[int]:
    """The columns that are neither `x` nor `y` unless they are asked for."""
    every = range(len(table.names))
    remarks = [i for i in every if not table.holds_digits(i)]
    if len(every) == 2 and remarks and not _are_values_and_remarks(table, remarks[0]):
        remarks = []
    beside_dates = [i for i in every[1:] if table.holds_dates(i - 1) and len(every) > 2]
    numbering = [0] if table.names[0] == ("#",) and every[1:] and counts(table.cells[0]) else []
    return numbering + remarks + list(filter(table.holds_times, beside_dates))


def _are_values_and_remarks(table: TextTable, text: int) -> bool:
    """Of two columns, the other may as well be the positions of values that were lost."""
    if all(map(is_missing, table.cells[text])):
        return is_named(table.names[text], _LABVIEW_X)
    if table.holds_dates(1 - text) or is_named(table.names[1 - text], NAME_OF_X):
        return False
    table.notes.append(f"left out column {text + 1}, which holds no numbers")
    return True


def _is_measured(table: TextTable, column: int) -> bool:
    """Not a record's number, a station's number or a code for quality."""
    cells = {cell for cell in table.cells[column] if not is_missing(cell)}
    if len(cells) < 2 or is_named(table.names[column], _NAME_OF_COUNTER):
        return False
    return not all(re.match(r"[^\W\d]", cell) for cell in cells)


def _default_x(table: Columns, usable: list[int], y_at: list[int]) -> int | None:
    """The only column of dates, the only one named like time, the first of two, or packed dates."""
    if len(dated := list(filter(table.holds_dates, range(len(table.names))))) == 1:
        return dated[0]
    named = [i for i in usable if is_named(table.names[i], NAME_OF_X)]
    if len(named) == 1 and len(usable) > 1 and named[0] not in y_at:
        return named[0]
    if is_named(table.names[0], _LABVIEW_X):
        return None
    if len(usable) <= 2:
        return usable[0] if len(usable) == 2 and usable[0] not in y_at else None
    others = [i for i in usable if i not in y_at and table.names[i] and not dated]
    for column in others:
        if is_named(table.names[column], FIELD_NAMES["year"]):
            return column
        if is_named(table.names[column], LIKE_A_DATE):
            with suppress(InputError):
                if packed_dates(table, column, table.column(column)):
                    return column
    return None


def _note_likely_x(table: Columns, others: list[int]) -> None:
    """Row numbers space the samples evenly, which the first column may not."""
    with suppress(InputError):
        for column in others[:1]:
            steps = np.diff(table.column(column)).astype(float)
            if len(steps) > 1 and steps.min() > 0 and steps.max() > 1.01 * steps.min():
                table.notes.append(
                    f"x is the row number, but {title(table.names, column)!r} rises in uneven "
                    f"steps; if it holds the positions, add --x {column + 1}"
                )


def _placed_rows(axis: Axis, notes: list[str]) -> NDArray[np.bool_]:
    """Which rows have a position. What is odd about the positions goes into `notes`."""
    placed: NDArray[np.bool_] = np.isfinite(axis.values)
    if not placed.any():
        raise InputError("the column of positions has no values")
    if not placed.all():
        notes.append(f"left out the rows that have no x: {np.sum(~placed)}")
    x = axis.values[placed]
    if len(x) >= _MANY_REPEATS * (distinct := len(np.unique(x))):
        notes.append(
            f"x repeats: {len(x):,} rows have {distinct:,} position{'s' * (distinct > 1)}. If they "
            "are several series, split the table; if x goes on in other columns, give --x for each"
        )
    elif axis.form != "numbers" and not is_sorted(x):
        notes.append("its rows are not in order of time, so they were sorted")
    return placed


def _note_codes(samples: Floats, notes: list[str]) -> None:
    for code in sorted({code for channel in samples.T for code in suspected_codes(channel)}):
        text = repr(code).removesuffix(".0")
        notes.append(
            f"{text} lies far from the other values and is fitted; "
            f"if it means missing, add --nodata {text}"
        )
