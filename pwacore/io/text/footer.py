"""Where a table's data ends: above its totals and footnotes."""

import re

from pwacore.io.text.codes import is_lone_code
from pwacore.io.text.header import TableShape
from pwacore.io.text.rows import Row, is_rule, is_text, is_value
from pwacore.runtime.errors import InputError

_TOTALS = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|(min|max)(imum)?|count"
    r"|sd|std?\.? ?(dev)?|standard deviation|variance)[.:]?",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"(sources?|notes?|quelle):|[*©]", re.IGNORECASE)
_LONGEST_FOOTER = 30
"""In lines that hold numbers. More are a second table, which must not be dropped unseen."""


def without_footer(body: list[Row], shape: TableShape, notes: list[str]) -> list[Row]:
    return _without_totals(_without_footnotes(body, shape, notes), notes)


def _without_footnotes(body: list[Row], shape: TableShape, notes: list[str]) -> list[Row]:
    end, with_values = len(body), 0
    while end:
        cells = body[end - 1].cells
        if any(map(is_value, cells)):
            with_values += 1
            if len(cells) == shape.width or with_values > _LONGEST_FOOTER:
                break
        end -= 1
    if with_values > _LONGEST_FOOTER:
        return body
    for i in range(max(end, 1), len(body)):
        if _starts_footer(body[i], body[i - 1], shape):
            notes.append(f"left out the text from line {body[i].line} to the end")
            return body[:i]
    return body


def _starts_footer(row: Row, above: Row, shape: TableShape) -> bool:
    """Text is no data if it is set apart, does not fit the columns, or starts like a footnote."""
    if shape.width > 1 and (is_rule(row) or is_lone_code(row)):
        return True
    first = row.cells[0]
    if not is_text(first):
        return False
    set_apart = row.line > above.line + 1 or not any(above.cells)
    misfit = shape.width > 1 and len(row.cells) != shape.width and 0 in shape.numeric
    return bool(
        _FOOTNOTE.match(first) or ((set_apart or misfit) and re.match(r"\W*[^\W\d]", first))
    )


def _without_totals(body: list[Row], notes: list[str]) -> list[Row]:
    end = len(body)
    for i in reversed(range(end)):
        row = body[i]
        if _TOTALS.fullmatch(row.cells[0]):
            notes.append(f"left out line {row.line}, which starts with {row.cells[0]!r}")
            end = i
        elif any(row.cells):
            return body[:end]
    raise InputError("it holds no rows of numbers")
