"""Finding the table in a text file: below its titles and header, and above its footer."""

import re
from collections import Counter

from pwacore.io.text.columns import TextTable, is_value
from pwacore.io.text.dates import DATE_ORDERS
from pwacore.io.text.numbers import is_missing
from pwacore.io.text.separators import SAMPLE_ROWS, Row, decode, split_rows
from pwacore.problem.errors import InputError

_TOTALS = re.compile(r"(grand )?(totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_FOOTNOTE = re.compile(r"(sources?|notes?|quelle):|[*©]", re.IGNORECASE)
_SPOILT_NUMBER = re.compile(r"\S+ -?\d+[.,]\d+|[<>~]?-?[\d.,]+ ?\S*")  # "about 1.5", "12 mm"


def read_table(content: bytes, decimal: str | None, date_order: str | None) -> TextTable:
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}")
    if date_order not in (None, *DATE_ORDERS):
        raise InputError(f"the date order must be {' or '.join(DATE_ORDERS)}, not {date_order!r}")
    rows, separator = split_rows(decode(content), decimal)
    notes: list[str] = []
    start, header = _find_header(rows)
    if sum(any(row.cells) for row in rows[:start]) > min(len(header), 1):
        notes.append(f"the data starts on line {rows[start].line}, below titles or units")
    if header and any(map(is_value, header[-1].cells)):
        notes.append(f"took line {header[-1].line} for the names of the columns")
    body = [row for row in rows[start:] if not _is_comment(row)]
    body = _without_totals(_without_footnotes(body, notes), notes)
    width = _checked_width(body, header, separator)
    # In a matrix that writes its holes as blanks, blank rows and margins are holes too.
    holey = not header and _has_holes(body)
    if not holey:
        body = _without_empty_rows(body, width, bool(header), notes)
    if width == 1 and header and body[0].cells[0] in ("", "-"):
        notes.append(f"took line {body[0].line} for a missing sample; delete it if it is none")
    columns = [[row.cells[i] if i < len(row.cells) else "" for row in body] for i in range(width)]
    names = [_names(header, i) for i in range(width)]
    kept = range(width) if holey else _used_columns(columns, names)
    return TextTable(
        names=[names[i] for i in kept],
        cells=[columns[i] for i in kept],
        lines=[row.line for row in body],
        separator=separator,
        decimal=decimal,
        date_order=date_order,
        notes=notes,
    )


def _is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def _is_label(row: Row) -> bool:
    return any(map(_is_text, row.cells)) and not any(map(is_value, row.cells))


def _is_comment(row: Row) -> bool:
    """Without a space, # may also start a row's name or a spreadsheet's error."""
    first = row.cells[0]
    if not first.startswith("#"):
        return False
    is_words = len(row.cells) == 1 and first[1:2].isalpha() and not first.isupper()
    return first.startswith("# ") or (is_words and _is_text(first))


def _filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _shape_of_data(rows: list[Row]) -> tuple[int, list[int]]:
    """The width of the table and its columns of values, judged well below any titles."""
    sample = [row for row in rows[:SAMPLE_ROWS] if any(map(is_value, row.cells))]
    if len(sample) < SAMPLE_ROWS // 2:
        sample = [row for row in rows if any(map(is_value, row.cells))]
    if not sample:
        raise InputError("it holds no rows of numbers")
    sample = sample[len(sample) // 2 :][:20]
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    sample = [row for row in sample if len(row.cells) == width]
    return width, [i for i in range(width) if any(is_value(row.cells[i]) for row in sample)]


def _find_header(rows: list[Row]) -> tuple[int, list[Row]]:
    """Where the data starts, and the rows that name its columns."""
    width, numeric = _shape_of_data(rows)

    def has_text(row: Row) -> bool:
        return any(_is_text(row.cells[i]) for i in numeric if i < len(row.cells))

    def is_data(row: Row) -> bool:
        return any(map(is_value, row.cells)) and not has_text(row) and len(row.cells) >= width

    first = next((i for i, row in enumerate(rows) if is_data(row)), len(rows) - 1)
    if _is_pandas_header(rows[first:]):
        return first + 1, [rows[first]]
    above = [i for i in range(first) if has_text(rows[i])]
    if above and width == 1 and _SPOILT_NUMBER.fullmatch(rows[above[-1]].cells[0]):
        above.pop()
    labels = [i for i in above if _is_label(rows[i]) and _filled(rows[i]) > width / 2]
    labels = labels or [i for i in above if _is_title_or_names(rows[i], width)]
    if not labels:
        return 0, []
    end = top = labels[-1]
    while top and _is_label(rows[top - 1]):
        top -= 1
    # A title fills one cell, and names no column unless there is only one.
    least = 1 if width == 1 or not rows[end].cells[0] else 2
    return end + 1, [row for row in rows[top : end + 1] if _filled(row) >= least]


def _is_title_or_names(row: Row, width: int) -> bool:
    """Names may be whole numbers, as in time,1,2. Any other mix is data with a spoilt cell."""
    if is_value(row.cells[0]):
        return False
    if _is_label(row) or len(row.cells) < width or row.cells[0].startswith("#"):
        return True
    whole = all(cell.isdecimal() for cell in row.cells if is_value(cell))
    return whole and not re.search(r"\d", row.cells[0])


def _is_pandas_header(rows: list[Row]) -> bool:
    """Whether the first row numbers the columns, beside a first column that numbers the rows."""
    if len(rows) < 2 or rows[0].cells[0] or not _counts(rows[0].cells[1:]):
        return False
    return _counts([row.cells[0] for row in rows[1:]])


def _counts(cells: list[str]) -> bool:
    return any(all(cell == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1))


def _without_footnotes(body: list[Row], notes: list[str]) -> list[Row]:
    """Lines of text at the end are no data if an empty row or a word such as Source leads them."""
    end = len(body)
    while end and not any(map(is_value, body[end - 1].cells)):
        end -= 1
    for i in range(max(end, 1), len(body)):
        (line, cells), above = body[i], body[i - 1]
        set_apart = line > above.line + 1 or not any(above.cells)
        if _FOOTNOTE.match(cells[0]) or (
            set_apart and cells[0][:1].isalpha() and _is_text(cells[0])
        ):
            notes.append(f"left out the text from line {line} to the end")
            return body[:i]
    return body


def _without_totals(body: list[Row], notes: list[str]) -> list[Row]:
    end = len(body)
    for i in reversed(range(end)):
        line, cells = body[i]
        if _TOTALS.fullmatch(cells[0]):
            notes.append(f"left out line {line}, which starts with {cells[0]!r}")
            end = i
        elif any(cells):
            return body[:end]
    raise InputError("it holds no rows of numbers")


def _checked_width(body: list[Row], header: list[Row], separator: str) -> int:
    """The number of columns, which every row must have, give or take blanks at its end."""
    filled = [row for row in body if any(row.cells)]
    width = Counter(len(row.cells) for row in filled).most_common(1)[0][0]
    # One fewer if the lines end with a separator.
    used = width - (not any(cell for row in filled for cell in row.cells[width - 1 : width]))
    if header and len(header[-1].cells) < used and separator == ",":
        raise InputError(
            f"line {header[-1].line} names {len(header[-1].cells)} columns, but the data has "
            f"{width}; between commas, a number with a decimal comma needs quotes"
        )
    for line, cells in filled:
        if len(cells) < used or any(cells[width:]):
            raise InputError(
                f"line {line} has {len(cells)} cells where other lines have {width}: "
                "the file is truncated, or its rows differ in length"
            )
    return width


def _has_holes(body: list[Row]) -> bool:
    """Whether this is a matrix in which some column has both blanks and values."""
    filled = [row.cells for row in body if any(row.cells)]
    used = [column for column in zip(*filled, strict=False) if any(column)]
    return len(used) > 2 and not all(map(all, used))


def _without_empty_rows(body: list[Row], width: int, named: bool, notes: list[str]) -> list[Row]:
    # In a single column, a quoted blank is how pandas writes a missing sample.
    kept = [row for row in body if width == 1 or any(row.cells)]
    positional = width == 1 or (width > 2 and not named)
    if positional and kept[-1].line - kept[0].line >= len(kept):
        notes.append("skipped its empty rows; write NA where a sample is missing")
    return kept


def _names(header: list[Row], column: int) -> tuple[str, ...]:
    """A column answers to each of the rows above it: group, name and unit."""
    cells = (row.cells[column] for row in header if column < len(row.cells))
    return tuple(name for cell in cells if (name := cell.lstrip("# ")))


def _used_columns(columns: list[list[str]], names: list[tuple[str, ...]]) -> range:
    """All but blank margins, and the unnamed row numbers that pandas and R write first."""
    used = [i for i, cells in enumerate(columns) if names[i] or any(cells)] or [0]
    first, last = used[0], used[-1]
    if first < last and not names[first] and names[first + 1] and _counts(columns[first]):
        first += 1
    return range(first, last + 1)
