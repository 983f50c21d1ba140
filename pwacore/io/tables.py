"""Writing CSV files that are safe to open in a spreadsheet."""

import csv
import io
import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO

import numpy as np
import orjson
from numpy.typing import NDArray

from pwacore.io.atomic import atomic_write

_ROWS_AT_ONCE = 10_000
# A spreadsheet set to semicolons or tabs also starts a cell after those, and after a line end.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")


def write_csv(
    path: str | os.PathLike[str], header: Iterable[str], rows: Iterable[Iterable[object]]
) -> None:
    """Write a table as UTF-8, whole or not at all.

    Numbers keep every digit, `None` and NaN are blank, and text that a spreadsheet would run as a
    formula gets a leading apostrophe.
    """
    with atomic_write(path) as stream:
        write_rows(stream, itertools.chain([header], rows))


def write_rows(stream: BinaryIO, rows: Iterable[Iterable[object]]) -> None:
    text = io.StringIO(newline="")
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    stream.write(text.getvalue().encode(errors="backslashreplace"))


def write_columns(stream: BinaryIO, table: Mapping[str, NDArray[Any]]) -> None:
    """Like `write_rows`, and several times as fast if all columns are numbers."""
    columns = list(table.values())
    if any(column.dtype.kind not in "iuf" for column in columns):
        write_rows(stream, zip(*columns, strict=True))
        return
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        cells = [_spelt(column[start : start + _ROWS_AT_ONCE]) for column in columns]
        stream.write(b"\r\n".join(map(b",".join, zip(*cells, strict=True))) + b"\r\n")


def _spelt(numbers: NDArray[Any]) -> list[bytes]:
    """Each in the fewest digits that give it back, as by `repr` in a tenth of the time."""
    plain = np.ascontiguousarray(numbers, np.float64 if numbers.dtype.kind == "f" else None)
    text = orjson.dumps(plain, option=orjson.OPT_SERIALIZE_NUMPY)
    cells = text[1:-1].replace(b"null", b"").split(b",")
    for at in np.flatnonzero(np.isinf(plain)):
        cells[at] = str(plain[at]).encode()
    return cells


def _cell(value: object) -> str:
    if isinstance(value, np.datetime64 | np.timedelta64):
        return "" if np.isnat(value) else str(value)
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, int | float):
        return str(value)
    return _FORMULA_START.sub(r"\1'", str(value))
