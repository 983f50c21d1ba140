"""Tables in which time runs along the rows, turned into columns of positions and values."""

import dataclasses
import itertools
import re
from collections.abc import Sequence

from pwacore.io.text.columns import TextTable
from pwacore.io.text.dates import date_parts
from pwacore.io.text.header import LEAST_PERIODS, YEAR, YEAR_AND_MONTHS, are_successive_years
from pwacore.io.text.names import NAME_OF_X, is_named, matching
from pwacore.io.text.numbers import is_number
from pwacore.io.text.positions import FIELD_NAMES
from pwacore.io.text.rows import is_text
from pwacore.runtime.errors import InputError

_TITLE_ROWS = 10
# Eurostat's files have a corner such as geo\TIME_PERIOD, and letters after a value: "4.5 p".
_STATUS = re.compile(r" [a-z]+$")


def by_month(table: TextTable) -> TextTable | None:
    """Year, month and value, if the table has a row for each year and a column for each month."""
    january = _january(table)
    if january is None:
        return None
    named = (i for i in range(january) if is_named(table.names[i], FIELD_NAMES["year"]))
    year = next(named, january - 1)
    years = table.cells[year]
    if not all(map(YEAR.fullmatch, years)):
        return None
    places = list(itertools.product(sorted(range(len(years)), key=years.__getitem__), range(12)))
    ends = [(table.names[i] or (f"column {i + 1}",))[0] for i in (january, january + 11)]
    return dataclasses.replace(
        table,
        names=[table.names[year] or ("year",), ("month",), (" to ".join(ends),)],
        cells=[
            [years[row] for row, _ in places],
            [str(month + 1) for _, month in places],
            [table.cells[january + month][row] for row, month in places],
        ],
        lines=[table.lines[row] for row, _ in places],
    )


def _january(table: TextTable) -> int | None:
    names = table.names
    if not any(names):
        return 1 if len(names) == YEAR_AND_MONTHS and are_successive_years(table.cells[0]) else None
    # By their initials, in most languages of western Europe.
    for spelling in ({0: "(jan|ene|gen).*", 1: "f.*", 11: "d.*"}, {0: "0?1", 1: "0?2", 11: "12"}):
        for i in range(1, len(names) - 11):
            if all(is_named(names[i + month], name) for month, name in spelling.items()):
                return None if i + 12 < len(names) and is_named(names[i + 12], "13") else i
    return None


def by_period(table: TextTable, wanted: Sequence[str]) -> TextTable | None:
    """The positions and the `wanted` rows as columns, if each row is a series with a name."""
    rows = [[own[-1] if own else "" for own in table.names]] if any(table.names) else []
    rows += map(list, zip(*(cells[:_TITLE_ROWS] for cells in table.cells), strict=True))
    # The periods stand in the first row that is more than a title.
    top = next((i for i, row in enumerate(rows) if any(row[LEAST_PERIODS:])), 0)
    if not (periods := _periods(rows[top])):
        return None
    corner, below = rows[top][periods.start - 1], top + 1 - any(table.names)
    series = list(zip(*table.cells, strict=True))[below:]
    labels = [tuple(filter(is_text, row[: periods.start])) for row in series]
    if not any(labels):
        return None
    chosen = _chosen_rows(labels, wanted)
    values = [list(series[row][periods.start : periods.stop]) for row in chosen]
    if "\\" in corner:
        values = [[_STATUS.sub("", cell) for cell in cells] for cells in values]
    x_name = corner if is_named((corner,), NAME_OF_X) else "the header"
    return dataclasses.replace(
        table,
        names=[(x_name,), *(labels[row] for row in chosen)],
        cells=[[_period(cell) for cell in rows[top][periods.start : periods.stop]], *values],
        lines=[table.lines[below + chosen[0]]] * len(periods),
    )


def _period(cell: str) -> str:
    return re.sub(r" \[YR\d+\]$", "", cell)  # as the World Bank writes years


def _periods(head: list[str]) -> range | None:
    """The run of dates or of years in a row; or of any numbers, after a name such as time."""

    def is_period(cell: str) -> bool:
        if is_named((head[0],), NAME_OF_X) and is_number(cell):
            return True
        return bool(YEAR.fullmatch(cell) or date_parts(cell))

    found = [i for i, cell in enumerate(head) if is_period(_period(cell))]
    if len(found) < LEAST_PERIODS or found[0] == 0 or found[-1] - found[0] >= len(found):
        return None
    years = [head[i] for i in found if YEAR.fullmatch(head[i])]
    in_order = sorted(set(years)) in (years, years[::-1])
    return range(found[0], found[-1] + 1) if in_order else None


def _chosen_rows(labels: list[tuple[str, ...]], wanted: Sequence[str]) -> list[int]:
    if not wanted and len(labels) == 1:
        return [0]
    found = [matching(labels, name) for name in wanted]
    if found and all(len(rows) == 1 for rows in found):
        return [rows[0] for rows in found]
    offered = next((rows for rows in found if len(rows) > 1), range(len(labels)))
    listed = ", ".join(repr(" ".join(labels[row])) for row in offered[:10])
    raise InputError(
        f"each of its rows is a series; choose one by its name with --y: {listed}"
        + ", ..." * (len(offered) > 10)
    )
