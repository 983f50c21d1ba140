"""Where a table's data starts, and which of the rows above it name its columns."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass

from pwacore.io.text.dates import date_parts
from pwacore.io.text.numbers import parse_number
from pwacore.io.text.rows import (
    Row,
    counts,
    filled,
    is_comment,
    is_label,
    is_rule,
    is_text,
    is_value,
)
from pwacore.io.text.separators import SAMPLE_ROWS
from pwacore.runtime.errors import InputError

YEAR_AND_MONTHS = 13
"""The width of a table with a row for each year."""
YEAR = re.compile(r"1[6-9]\d\d|2[01]\d\d")
LEAST_PERIODS = 3
"""Of a table in which time runs along the rows."""
_SPOILT_NUMBER = re.compile(r"\S+ -?\d+[.,]\d+|[<>~]?-?[\d.,]+ ?\S*")  # "about 1.5", "12 mm"
_RDB_FORMAT = re.compile(r"\d+[sdn]")  # the width and type of a column


@dataclass(frozen=True)
class TableShape:
    """What a row of data looks like, judged well below any titles."""

    width: int
    numeric: list[int]
    """The columns that hold values."""
    sample: list[Row]

    @classmethod
    def of(cls, rows: list[Row]) -> "TableShape":
        def has_values(row: Row) -> bool:
            return any(map(is_value, row.cells)) and not is_comment(row)

        last = list(itertools.islice(filter(has_values, reversed(rows)), 2))
        if not last:
            raise InputError("it holds no rows of numbers")
        candidates = filter(has_values, rows)
        # Settings such as "Gain,5" may outnumber the rows of a short table.
        if len(last) == 2 and not any(is_text(row.cells[0]) for row in last):
            candidates = filter(lambda row: not is_text(row.cells[0]), candidates)
        top = list(itertools.islice(candidates, SAMPLE_ROWS))
        sample = top[len(top) // 2 :][:20]
        widths, in_all = (Counter(len(row.cells) for row in some) for some in (sample, top))
        width = max(widths, key=lambda width: (widths[width], in_all[width]))
        sample = [row for row in sample if len(row.cells) == width]
        numeric = [i for i in range(width) if any(is_value(row.cells[i]) for row in sample)]
        return cls(width, numeric, sample)

    def has_text(self, row: Row) -> bool:
        """Whether text stands where values belong."""
        return any(is_text(row.cells[i]) for i in self.numeric if i < len(row.cells))

    def is_data(self, row: Row) -> bool:
        cells = row.cells
        if len(cells) < self.width or any(map(is_value, cells[self.width :])) or is_comment(row):
            return False
        if is_text(cells[0]) and not any(other.cells[0] for other in self.sample):
            return False
        return any(map(is_value, cells)) and not self.has_text(row)


def find_header(rows: list[Row], shape: TableShape) -> tuple[int, list[Row]]:
    """Where the data starts, and the rows that name its columns."""
    first = next((i for i, row in enumerate(rows) if shape.is_data(row)), len(rows) - 1)
    if _is_pandas_header(rows[first:]) or _names_periods(rows[first : first + 2]):
        return first + 1, [rows[first]]
    end = _last_label(rows[:first], shape)
    if end is None:
        start, header = 0, []
        while start < first and _is_title(rows[start], rows[first], shape):
            start += 1
    else:
        start, header = end + 1, _header_ending_at(rows, end, shape)
    # Below the names may come a line drawn under them, and units that only some columns have.
    for i in range(start, first):
        row = rows[i]
        if header and not row.cells[0] and is_label(row.cells) and shape.has_text(row):
            header.append(row)
        elif not is_rule(row):
            break
        start = i + 1
    return start, header


def _last_label(rows: list[Row], shape: TableShape) -> int | None:
    above = [i for i, row in enumerate(rows) if shape.has_text(row) and not is_rule(row)]
    if above and shape.width == 1 and _SPOILT_NUMBER.fullmatch(rows[above[-1]].cells[0]):
        above.pop()
    # An oscilloscope writes its settings to the right of the units.
    labels = [i for i in above if is_label(rows[i].cells[: shape.numeric[-1] + 1])]
    labels = [i for i in labels if filled(rows[i]) > shape.width / 2]
    labels = labels or [i for i in above if _is_title_or_names(rows[i], shape.width)]
    return labels[-1] if labels else None


def _header_ending_at(rows: list[Row], end: int, shape: TableShape) -> list[Row]:
    last, top = rows[end], end
    while top and (is_label(rows[top - 1].cells) or is_rule(rows[top - 1])):
        top -= 1
    # A title fills one cell, and names no column unless there is only one.
    least = 1 if shape.width == 1 or not last.cells[0] else 2
    header = [row for row in rows[top : end + 1] if filled(row) >= least and not is_rule(row)]
    if len(header) > 1 and all(map(_RDB_FORMAT.fullmatch, header[-1].cells)):
        header.pop()
    names = [row for row in header if not _is_prose(row, shape.width)]
    return names or [row for row in header[-1:] if len(row.cells) >= shape.width]


def _is_prose(row: Row, width: int) -> bool:
    """Whether this is a sentence or a setting that merely holds the separator."""
    first = row.cells[0]
    if not is_comment(row):
        return False
    words = len(first.split()) - 1
    return ":" in first or words > 3 or (words > 1 and len(row.cells) < width)


def _is_title_or_names(row: Row, width: int) -> bool:
    """Names may be whole or rising numbers, as in time,1,2. Any other mix is spoilt data."""
    if is_value(row.cells[0]):
        return False
    if is_label(row.cells) or len(row.cells) < width or is_comment(row) or row.cells[0][:1] == "#":
        return True
    whole = all(cell.isdecimal() for cell in row.cells if is_value(cell))
    numbers = [parse_number(cell.replace(",", "."), ".") for cell in row.cells[1:]]
    known = [number for number in numbers if number is not None]
    rising = len(known) > 1 and known == sorted(set(known))
    return (whole or rising) and not re.search(r"\d", row.cells[0])


def _names_periods(rows: list[Row]) -> bool:
    """Whether the first of two rows has a name, and then dates or successive years above values."""
    if len(rows) < 2 or not is_text(rows[0].cells[0]):
        return False
    head, below = ([cell for cell in row.cells if is_value(cell)] for row in rows)
    if len(head) < LEAST_PERIODS:
        return False
    if all(map(date_parts, head)):
        return not any(map(date_parts, below))
    return are_successive_years(head) or are_successive_years(head[::-1])


def are_successive_years(cells: list[str]) -> bool:
    if len(cells) < 2 or not all(map(YEAR.fullmatch, cells)):
        return False
    return all(int(b) == int(a) + 1 for a, b in itertools.pairwise(cells))


def _is_title(row: Row, data: Row, shape: TableShape) -> bool:
    """Above a table with no names: text that does not fit it, or its first and last year."""
    if shape.width == YEAR_AND_MONTHS and len(row.cells) == 2 and row.cells[0] == data.cells[0]:
        return True
    is_apart = len(row.cells) <= shape.numeric[0] + 1 or row.line + 1 < data.line
    return is_comment(row) or (is_apart and len(row.cells) != shape.width and is_text(row.cells[0]))


def _is_pandas_header(rows: list[Row]) -> bool:
    """Whether the first row numbers the columns, beside a first column that numbers the rows."""
    if len(rows) < 2 or rows[0].cells[0] or not counts(rows[0].cells[1:]):
        return False
    return counts([row.cells[0] for row in rows[1:]])
