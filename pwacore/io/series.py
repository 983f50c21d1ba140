"""Choosing a signal's positions and values from the columns of a table or an array."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.raster import Raster
from pwacore.io.text.columns import TextTable, find_column, list_columns
from pwacore.model.errors import InputError


@dataclass(frozen=True, eq=False)
class Series:
    y: Raster
    """`(samples,)` or `(samples, channels)`."""
    x: NDArray[Any] | None = None
    x_name: str | None = None
    y_name: str | None = None


def choose_series(content: Raster | TextTable, x: str | None, y: Sequence[str]) -> Series:
    """One column is `y`, and two are `x` and `y`; beyond that the user must choose."""
    column: Callable[[int], NDArray[Any]]
    if isinstance(content, TextTable):
        names, column = content.names, content.column
        dated = [i for i in range(len(names)) if content.holds_dates(i)]
    elif content.stored.ndim > 2:
        raise InputError(f"a signal has columns, but its shape is {content.stored.shape}")
    else:
        values = content.values().reshape(len(content.stored), -1)
        names, column, dated = [()] * values.shape[1], lambda i: values[:, i], []
    x_at, y_at = _choose_columns(names, dated, x, y)
    samples = np.column_stack([column(i) for i in y_at])
    if isinstance(content, Raster) and content.stored.dtype.kind == "f":
        samples = samples.astype(content.stored.dtype)  # so that a no-data value rounds alike
    series = Series(
        Raster(samples[:, 0] if len(y_at) == 1 else samples, notes=content.notes),
        y_name=", ".join(" ".join(names[i]) for i in y_at if names[i]) or None,
    )
    if x_at is None:
        return series
    positions = _compact_dates(column(x_at))
    placed = np.isfinite(positions)
    if not placed.any():
        raise InputError(f"column {x_at + 1}, the positions, has no values")
    if not placed.all():
        series.y.notes.append(f"left out the rows that have no x: {np.sum(~placed)}")
        series.y.stored = series.y.stored[placed]
    return replace(series, x=positions[placed], x_name=" ".join(names[x_at]) or None)


def _choose_columns(
    names: Sequence[tuple[str, ...]], dated: list[int], x: str | None, y: Sequence[str]
) -> tuple[int | None, list[int]]:
    x_at = None if x is None else find_column(names, x)
    y_at = [find_column(names, wanted) for wanted in y]
    if x_at is None and len(dated) == 1:
        x_at = dated[0]
    elif x_at is None and len(names) == 2:
        swapped = [" ".join(own).lower() for own in names] == ["y", "x"]
        x_at = None if int(swapped) in y_at else int(swapped)
    if not y_at:
        if len(names) > 2:
            raise InputError(
                f"choose with --x and --y from its {len(names)} columns, {list_columns(names)}"
            )
        y_at = [i for i in range(len(names)) if i != x_at]
    if not y_at or set(y_at) & set(dated):
        raise InputError(f"y must be a column of numbers; its columns are {list_columns(names)}")
    if x_at in y_at:
        raise InputError("--x and --y name the same column")
    return x_at, y_at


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
