"""Writing CSV files that are safe to open in a spreadsheet."""

import csv
import io
import math
import os
import re
from collections.abc import Iterable

import numpy as np

from pwacore.io.atomic import atomic_write

# A spreadsheet set to semicolons or tabs also starts a cell after those, and after a line end.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")


def write_csv(
    path: str | os.PathLike[str], header: Iterable[str], rows: Iterable[Iterable[object]]
) -> None:
    """Write a table as UTF-8, whole or not at all.

    Numbers keep every digit, `None` and NaN are blank, and text that a spreadsheet would run as a
    formula gets a leading apostrophe.
    """
    text = io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    with atomic_write(path) as stream:
        stream.write(text.getvalue().encode(errors="backslashreplace"))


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
