"""Choosing a signal's positions and values from the columns of a table or an array."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.raster import Raster
from pwacore.io.text.calendar import is_sorted
from pwacore.io.text.choice import choose_columns
from pwacore.io.text.codes import suspected_codes
from pwacore.io.text.columns import TextTable
from pwacore.io.text.names import find_column, matching, title
from pwacore.io.text.positions import Axis, read_axis
from pwacore.io.text.wide import by_month, by_period
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError

_FEW_RESTARTS = 0.1
"""Of the rows. Positions in no order go back on half of them."""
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
    table, axis, y_at = wide or (table, *choose_columns(table, x, y, weights_at))
    samples = np.column_stack([table.column(i) for i in y_at])
    placed = np.full(len(samples), True) if axis is None else _placed_rows(table, axis)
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
        sheet=table.sheet,
    )


def _without(samples: Floats, nodata: Sequence[float], content: Raster | TextTable) -> Floats:
    """In the type that the file stores, so that a no-data value rounds alike."""
    stored = content.stored if isinstance(content, Raster) else samples
    dtype = stored.dtype if stored.dtype.kind == "f" else samples.dtype
    for marker in nodata:
        samples = Raster(samples.astype(dtype)).values(marker)
    return samples


def _columns_of(content: Raster | TextTable, chosen: bool) -> TextTable:
    """A single long row is taken as a column, unless the user has `chosen` among its cells."""
    if isinstance(content, TextTable):
        if chosen or len(content.lines) > 1 or any(content.names) or len(content.names) <= 2:
            return content
        row = content.matrix().stored.T
        return replace(content, names=[("row 1",)], cells=[[]], array=row)
    if content.stored.ndim > 2:
        raise InputError(f"a signal has columns, but its shape is {content.stored.shape}")
    values = content.values().reshape(len(content.stored), -1)
    if len(values) == 1 and values.size > 2 and not chosen:
        return replace(TextTable.of_array(values.T, content.notes), names=[("row 1",)])
    return TextTable.of_array(values, content.notes)


def _unfolded(table: TextTable, y: Sequence[str]) -> tuple[TextTable, Axis, list[int]] | None:
    """The series of a table in which time runs along the rows, unless `y` names a column."""
    if table.array is not None or any(matching(table.names, wanted) for wanted in y):
        return None
    if not y and (long := by_month(table)):
        return long, read_axis(long, [0, 1], []), [2]
    if long := by_period(table, y):
        return long, read_axis(long, [0], []), list(range(1, len(long.names)))
    return None


def _placed_rows(table: TextTable, axis: Axis) -> NDArray[np.bool_]:
    """Which rows have a position. What is odd about the positions gets a note."""
    notes = table.notes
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
    elif not is_sorted(x):
        # Scattered numbers need no note, but a count that starts again does.
        against = min(x[1:] < x[:-1], x[1:] > x[:-1], key=np.count_nonzero)
        if axis.form != "numbers" or against.sum() <= max(1, _FEW_RESTARTS * len(x)):
            row = np.flatnonzero(placed)[against.argmax() + 1]
            notes.append(f"x goes back on {table.place(row)}; the rows are fitted in order of x")
    return placed


def _note_codes(samples: Floats, notes: list[str]) -> None:
    for code in sorted({code for channel in samples.T for code in suspected_codes(channel)}):
        text = repr(code).removesuffix(".0")
        notes.append(
            f"{text} lies far from the other values and is fitted; "
            f"if it means missing, add --nodata {text}"
        )
