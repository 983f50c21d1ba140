"""Finding the table among the rows of a file: below its titles and header, above its footer."""

from collections import Counter

from pwacore.io.raster import option
from pwacore.io.text.alignment import aligned_header, with_blank_cells
from pwacore.io.text.codes import declared_codes, declared_words
from pwacore.io.text.columns import Spelling, TextTable
from pwacore.io.text.footer import without_footer
from pwacore.io.text.header import YEAR_AND_MONTHS, TableShape, find_header
from pwacore.io.text.names import Names, names_of
from pwacore.io.text.rows import Row, counts, is_comment, is_rule, is_text, is_value
from pwacore.io.text.stated import with_dates_respelt
from pwacore.runtime.errors import InputError


def find_table(written: list[Row], separator: str, spelling: Spelling) -> TextTable:
    notes: list[str] = []
    written = [row for row in written if row.line > spelling.skip_rows]
    if spelling.skip_rows and not any(any(row.cells) for row in written):
        raise InputError(
            f"nothing is left below line {spelling.skip_rows}; see {option('skip_rows')}"
        )
    if spelling.date_format:
        written = with_dates_respelt(written, spelling.date_format)
    rows = _with_missing(written, spelling.missing)
    shape = TableShape.of(rows)
    start, header = find_header(rows, shape)
    if sum(any(row.cells) for row in rows[:start]) > min(len(header), 1):
        notes.append(f"the data starts on line {rows[start].line}, below titles or units")
    if header and any(map(is_value, header[-1].cells[: shape.numeric[-1] + 1])):
        notes.append(f"took line {header[-1].line} for the names of the columns")
    body = _without_interruptions(rows[start:], rows[:start], shape, notes)
    body = with_blank_cells(without_footer(body, shape, notes), shape, notes)
    around = [row for row in written if not body[0].line <= row.line <= body[-1].line]
    body = _with_missing(body, declared_words(around))
    width = _checked_width(body, header, separator, notes)
    # In a matrix that writes its holes as blanks, blank rows and margins are holes too.
    holey = not header and _has_holes(body)
    if not holey:
        body = _without_empty_rows(body, width, bool(header), notes)
    if width == 1 and header and body[0].cells[0] in ("", "-"):
        notes.append(f"took line {body[0].line} for a missing sample; delete it if it is none")
    columns = [[row.cells[i] if i < len(row.cells) else "" for row in body] for i in range(width)]
    # A column may be named like a missing sample: MM is both, to a buoy.
    named = {row.line for row in header}
    header = aligned_header([r for r in written[:start] if r.line in named], body, shape, notes)
    names = [names_of(header, i) for i in range(width)]
    kept = range(width) if holey else _used_columns(columns, names)
    return TextTable(
        names=[names[i] for i in kept],
        cells=[columns[i] for i in kept],
        lines=[row.line for row in body],
        separator=separator,
        spelling=spelling,
        notes=notes,
        codes=declared_codes(around),
        margin=kept.start,
    )


def _with_missing(rows: list[Row], words: tuple[str, ...]) -> list[Row]:
    if not words:
        return rows
    return [row._replace(cells=["NA" if c in words else c for c in row.cells]) for row in rows]


def _without_interruptions(
    rows: list[Row], above: list[Row], shape: TableShape, notes: list[str]
) -> list[Row]:
    """Comments, lines drawn across, and the header again, as where files were joined."""
    headings = [row.cells for row in above if shape.width > 1 and shape.has_text(row)]
    starts = {cells[0] for cells in headings}
    body: list[Row] = []
    again: list[Row] = []
    for row in rows:
        if is_comment(row) or (len(row.cells) != shape.width and is_rule(row)):
            continue
        is_heading = row.cells[0] in starts and row.cells in headings
        (again if is_heading else body).append(row)
    if again:
        notes.append(f"left out the repeats of its header, first on line {again[0].line}")
    return body


def _checked_width(body: list[Row], header: list[Row], separator: str, notes: list[str]) -> int:
    """The number of columns, which every row must have, give or take remarks at its end."""
    filled = [row for row in body if any(row.cells)]
    width = Counter(len(row.cells) for row in filled).most_common(1)[0][0]
    # One fewer if the lines end with a separator.
    named = width - (not any(cell for row in filled for cell in row.cells[width - 1 : width]))
    if header and max(len(row.cells) for row in header) < named and separator == ",":
        raise InputError(
            f"line {header[-1].line} names {len(header[-1].cells)} columns, but the data has "
            f"{width}; between commas, a number with a decimal comma needs quotes"
        )
    if _ends_within_a_year(filled, width):
        filled.pop()
    uneven = [row for row in filled if len(row.cells) != width]
    used = _width_of_values(filled, width) if uneven else width
    for line, cells, _ in uneven:
        if len(cells) < used or not all(not cell or _is_remark(cell) for cell in cells[width:]):
            raise InputError(
                f"line {line} has {len(cells)} cells where other lines have {width}: the file is "
                "truncated, or its rows differ in length; mend that line, or delete it; for lines "
                f"above the table, set {option('skip_rows')}"
            )
    if longer := next((row for row in uneven if any(row.cells[width:])), None):
        notes.append(f"left out the remarks after the last column, first on line {longer.line}")
    return width


def _width_of_values(rows: list[Row], width: int) -> int:
    """Up to the last column that holds any."""
    for used in range(width, 1, -1):
        if any(map(is_value, {row.cells[used - 1] for row in rows if len(row.cells) >= used})):
            return used
    return 1


def _is_remark(cell: str) -> bool:
    return cell[0].isalpha() and is_text(cell)


def _ends_within_a_year(rows: list[Row], width: int) -> bool:
    """Whether the last row has the first months of a year, and no yearly means among them."""
    years = [row.cells[0] for row in rows[-2:]]
    if len(years) < 2 or not all(len(year) == 4 and year.isdecimal() for year in years):
        return False
    by_month = width == YEAR_AND_MONTHS or (width > YEAR_AND_MONTHS and not rows[-1].text)
    return by_month and len(rows[-1].cells) < width and int(years[1]) == int(years[0]) + 1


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


def _used_columns(columns: list[list[str]], names: Names) -> range:
    """All but blank margins, and the unnamed row numbers that pandas and R write first."""
    used = [i for i, cells in enumerate(columns) if names[i] or any(cells)] or [0]
    first, last = used[0], used[-1]
    if first < last and not names[first] and names[first + 1] and counts(columns[first]):
        first += 1
    return range(first, last + 1)
