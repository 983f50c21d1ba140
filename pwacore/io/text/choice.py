"""Which columns are `x` and `y`, where the user has not said."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pwacore.io.text.columns import TextTable
from pwacore.io.text.names import (
    NAME_OF_TIME,
    NAME_OF_X,
    find_column,
    is_named,
    list_columns,
    title,
)
from pwacore.io.text.numbers import is_missing
from pwacore.io.text.positions import FIELD_NAMES, LIKE_A_DATE, Axis, read_axis
from pwacore.io.text.rows import counts
from pwacore.runtime.errors import InputError

ROW_NUMBERS = "row"
"""As `--x`, unless a column has that name."""
_EPOCHS = ((6e8, 4e9), (6e11, 4e12))  # 1989 to 2096, in seconds and in milliseconds since 1970
_NAME_OF_COUNTER = r"#|record|index|row|no\.?|nr\.?"
_NAME_OF_DATES = f"{FIELD_NAMES['year']}|{LIKE_A_DATE}"
_LABVIEW_X = "x_value"  # it may be blank, and the columns after it are channels all the same


def choose_columns(
    table: TextTable, x: Sequence[str], y: Sequence[str], weights_at: int | None
) -> tuple[Axis | None, list[int]]:
    names = table.names
    by_row = list(x) == [ROW_NUMBERS] and not any(ROW_NUMBERS in own for own in names)
    x = [] if by_row else x
    x_at, y_at = ([find_column(names, wanted) for wanted in given] for given in (x, y))
    if set(x_at) & set(y_at):
        raise InputError("--x and --y name the same column")
    others = [i for i in range(len(names)) if i != weights_at]
    unused = _unused(table)
    usable = [i for i in others if i not in unused]
    if x_at:
        axis: Axis | None = read_axis(table, x_at, [])
    elif by_row:
        axis, usable = None, [i for i in usable if not table.holds_dates(i)]
    else:
        taken = y_at or (usable if len(usable) == 2 else [])
        axis = _default_axis(table, usable, y_at, [i for i in others if i not in taken])
    if axis is None and y_at and not by_row:
        _note_likely_x(table, [i for i in usable if i not in y_at])
    if not y_at:
        y_at = [i for i in usable if not axis or i not in axis.columns]
        if len(y_at) > 1 and axis:
            y_at = [i for i in y_at if _is_measured(table, i)] or y_at
        if len(y_at) > 1:
            raise InputError(
                f"choose with --x and --y from its {len(names)} columns, {list_columns(names)}"
            )
    if not y_at or any(map(table.holds_dates, y_at)):
        raise InputError(f"y must be a column of numbers; its columns are {list_columns(names)}")
    if table.margin and any(map(str.isdecimal, (*x, *y))):
        table.notes.append(f"its columns are numbered from the file's column {table.margin + 1}")
    return axis, y_at


def _unused(table: TextTable) -> list[int]:
    """The columns that are neither `x` nor `y` unless they are asked for."""
    every = range(len(table.names))
    remarks = [i for i in every if not table.holds_digits(i) or table.holds_labels(i)]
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


def _default_axis(
    table: TextTable, usable: list[int], y_at: list[int], spare: list[int]
) -> Axis | None:
    """The only column of dates, the only one named like time, the first of two, or other dates."""
    names = table.names
    if len(dated := list(filter(table.holds_dates, range(len(names))))) == 1:
        return read_axis(table, dated, spare)
    for pattern in (NAME_OF_X, NAME_OF_TIME):  # beside a time, x is a channel
        named = [i for i in usable if is_named(names[i], pattern)]
        if len(named) == 1 and len(usable) > 1 and named[0] not in y_at:
            return read_axis(table, named, spare)
    if is_named(names[0], _LABVIEW_X):
        return None
    if len(usable) == 2 and usable[0] not in y_at:
        return read_axis(table, usable[:1], spare)
    for column in [] if dated else spare:
        if is_named(names[column], _NAME_OF_DATES):
            with suppress(InputError):
                if (axis := read_axis(table, [column], spare)).values.dtype.kind == "M":
                    return axis
    if len(usable) > 1 and usable[0] not in y_at and _holds_epochs(table, usable[0]):
        return read_axis(table, usable[:1], spare)
    return None


def _holds_epochs(table: TextTable, column: int) -> bool:
    with suppress(InputError):
        values = table.column(column)
        if values.dtype.kind == "f" and len(values) > 1 and (np.diff(values) > 0).all():
            return any(low < values[0] and values[-1] < high for low, high in _EPOCHS)
    return False


def _note_likely_x(table: TextTable, others: list[int]) -> None:
    """Row numbers space the samples evenly, which the first column may not."""
    with suppress(InputError):
        for column in others[:1]:
            steps = np.diff(table.column(column)).astype(float)
            if len(steps) > 1 and steps.min() > 0 and steps.max() > 1.01 * steps.min():
                table.notes.append(
                    f"x is the row number, but {title(table.names, column)!r} rises in uneven "
                    f"steps; if it holds the positions, add --x {column + 1}"
                )
