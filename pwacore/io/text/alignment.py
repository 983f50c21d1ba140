"""Which column each cell belongs to, in a row that has too few cells or too many."""

import itertools
import re

from pwacore.io.text.dates import clock_seconds, date_parts
from pwacore.io.text.header import YEAR_AND_MONTHS, TableShape
from pwacore.io.text.rows import Row, counts

_WORD = re.compile(r'"[^"]*"|\S+')
_PHRASE = re.compile(r"\S+(?: \S+)*")
_LEADING_MARK = re.compile(r"^\s*(#+|%+|//)")

Span = tuple[int, int]


def aligned_header(
    header: list[Row], body: list[Row], shape: TableShape, notes: list[str]
) -> list[Row]:
    """The header with each name above its column, without the rows for which that is unclear."""
    aligned: list[Row] = []
    for row in reversed(header):
        names = (_spaced_names if row.text else _separated_names)(row, body, shape)
        if names is not None:
            aligned.insert(0, Row(row.line, names))
        elif aligned:
            break
    if header and not aligned:
        notes.append(
            f"the words on line {header[-1].line} do not match the {shape.width} columns, "
            "so these go by their numbers"
        )
    return aligned


def with_blank_cells(body: list[Row], shape: TableShape, notes: list[str]) -> list[Row]:
    """In columns of fixed width, a short row shows by its spaces which cells are blank."""
    short = [i for i, row in enumerate(body) if row.text and len(row.cells) < shape.width]
    if not short or not (spans := _spans(shape)):
        return body
    body, ends, lines = list(body), [end for _, end in spans], []
    for i in short:
        # A number that is cut off does not end where its column does.
        cells = {word.end(): word[0] for word in _WORD.finditer(body[i].text)}
        if cells.keys() <= set(ends):
            body[i] = body[i]._replace(cells=[cells.get(end, "") for end in ends])
            lines.append(body[i].line)
    if lines:
        notes.append(f"took the gaps in its columns for missing samples, first on line {lines[0]}")
    return body


def _separated_names(row: Row, body: list[Row], shape: TableShape) -> list[str]:
    names = row.cells
    has_one_more = len(names) == shape.width + 1 and names[-1]
    if names[0] == "#" and has_one_more and not counts([other.cells[0] for other in body]):
        return names[1:]  # the mark of a comment, set off like a name
    return ["", *names] if _lacks_corner(names, body, shape) else names


def _spaced_names(row: Row, body: list[Row], shape: TableShape) -> list[str] | None:
    """A name may hold spaces, and so may a cell."""
    text = _LEADING_MARK.sub(lambda mark: " " * len(mark[0]), row.text)
    words = [word.strip('",') for word in _WORD.findall(text)]
    with_units = re.findall(r"[^\s(\[]\S*(?: +(?:\([^)]*\)|\[[^\]]*\]))?|\S+", text)
    cells = shape.sample[0].cells
    times = [
        i
        for i in range(1, shape.width)
        if clock_seconds(cells[i]) is not None and date_parts(cells[i - 1])
    ]
    for names in ([name.strip('",') for name in with_units], words, _PHRASE.findall(text)):
        if len(names) == shape.width:
            return names
        if times and len(names) == shape.width - 1:  # one name for a date and its time
            return [*names[: times[0]], "", *names[times[0] :]]
    if placed := _names_by_place(text, shape):
        return placed
    if _lacks_corner(words, body, shape):
        if row.text.split()[0] == "#":
            return ["#", *words]
        # A title may have as many words, but not in quotes as R writes them.
        if '"' in text or not counts([other.cells[0] for other in body]):
            return ["", *words]
    # Remarks may end the rows, or only some of them.
    longest = max(len(other.cells) for other in body)
    return words if shape.numeric[-1] < len(words) <= longest else None


def _lacks_corner(names: list[str], body: list[Row], shape: TableShape) -> bool:
    """R gives no name to the names of its rows, nor do tables of months to their years."""
    if len(names) != shape.width - 1 or shape.numeric[-1] < len(names) or not names[-1]:
        return False
    if shape.width == YEAR_AND_MONTHS and names[0].lower().startswith("jan"):
        return True
    return 0 not in shape.numeric or counts([row.cells[0] for row in body])


def _names_by_place(text: str, shape: TableShape) -> list[str] | None:
    """If the line is padded like the data, and each of its words stands above one column."""
    spans = _spans(shape)
    if not spans or "  " not in text.strip():
        return None

    def below(start: int, end: int) -> list[int]:
        return [i for i, span in enumerate(spans) if start < span[1] and span[0] < end]

    names: list[list[str]] = [[] for _ in spans]
    for phrase in _PHRASE.finditer(text):
        is_one_name = len(below(*phrase.span())) == 1
        for name in [phrase] if is_one_name else _WORD.finditer(text, *phrase.span()):
            if len(columns := below(*name.span())) != 1:
                return None
            names[columns[0]].append(name[0])
    return [" ".join(words) for words in names]


def _spans(shape: TableShape) -> list[Span]:
    """Where each column starts and ends on the line; nothing unless spaces pad them to that."""
    rows = [[word.span() for word in _WORD.finditer(row.text)] for row in shape.sample]
    if any(len(row) != shape.width for row in rows):
        return []
    spans = [(min(cells)[0], max(end for _, end in cells)) for cells in zip(*rows, strict=True)]
    apart = all(left[1] < right[0] for left, right in itertools.pairwise(spans))
    return spans if apart and any("  " in row.text for row in shape.sample) else []
