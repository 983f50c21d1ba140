"""Dates in a format that the user states. They are respelt, so that nothing later has to guess."""

import re
from collections import Counter
from datetime import datetime
from functools import cache

from pwacore.io.raster import option
from pwacore.io.text.numbers import is_missing
from pwacore.io.text.rows import Row, is_comment, is_value
from pwacore.runtime.errors import InputError

_GLANCE = 200  # rows, which say which column is meant
_OF_A_DATE = re.compile("%[aAbBcdGjmuUVwWxyY]")
_NO_DATE = datetime(1900, 1, 1)  # what `strptime` fills in


def with_dates_respelt(rows: list[Row], date_format: str) -> list[Row]:
    """The column that suits the format best, in ISO 8601; in seconds if it has only a time."""

    @cache
    def respelt(cell: str) -> str | None:
        try:
            moment = datetime.strptime(cell, date_format)
        except ValueError:
            return None
        except re.error:
            raise InputError(f"the date format {date_format!r} names a field twice") from None
        if _OF_A_DATE.search(date_format):
            return moment.isoformat()
        return repr((moment.replace(tzinfo=None) - _NO_DATE).total_seconds())

    drawn = rows[:: len(rows) // _GLANCE + 1]
    suited = Counter(i for row in drawn for i, cell in enumerate(row.cells) if respelt(cell))
    if not suited:
        raise InputError(
            f"no column is written as {date_format!r}; {option('date_format')} takes the codes of "
            "strptime, such as %d.%m.%Y %H:%M"
        )
    column = max(sorted(suited), key=suited.__getitem__)
    found = []
    for row in rows:
        cell = row.cells[column] if column < len(row.cells) else ""
        if text := respelt(cell):
            row = row._replace(cells=[*row.cells[:column], text, *row.cells[column + 1 :]])
        elif is_value(cell) and not is_missing(cell) and not is_comment(row):
            raise InputError(
                f"line {row.line}: {cell[:40]!r} is not written as {date_format!r}; see "
                f"{option('date_format')}, and {option('skip_rows')} for lines above the table"
            )
        found.append(row)
    return found
