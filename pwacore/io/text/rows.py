"""A row of cells, and what kind of row it is."""

import re
from typing import NamedTuple

from pwacore.io.text import dates
from pwacore.io.text.numbers import is_missing, is_number

COMMENT_MARKS = ("#", "%", "//")
_COMMENT = re.compile(r"(#+|%+|//) |(##?|%|//)[-=*]{3}")
_RULE = re.compile(r"[-=_:+ ]{3,}|\*{9,}")


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str = ""
    """The line itself, if spaces separate its cells: then their places may matter."""


def is_value(cell: str) -> bool:
    """Whether `cell` is a number, a date or a time."""
    if is_number(cell) or dates.clock_seconds(cell) is not None:
        return True
    parts = dates.date_parts(cell)
    return parts is not None and not dates.may_be_a_name(parts)


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def is_label(cells: list[str]) -> bool:
    return any(map(is_text, cells)) and not any(map(is_value, cells))


def is_comment(row: Row) -> bool:
    """Without a space, # may also start a row's name or a spreadsheet's error."""
    first = row.cells[0]
    if not first.startswith(COMMENT_MARKS):
        return False
    if _COMMENT.match(first) or (first in COMMENT_MARKS and not any(row.cells[1:])):
        return True
    is_words = len(row.cells) == 1 and first[1:2].isalpha() and not first.isupper()
    return is_words and is_text(first)


def is_rule(row: Row) -> bool:
    """Whether this is a line drawn with dashes or the like."""
    return any(row.cells) and all(_RULE.fullmatch(cell) for cell in row.cells if cell)


def filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def counts(cells: list[str]) -> bool:
    """Whether these are 0, 1, 2, … or 1, 2, 3, …"""
    return any(all(cell == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1))
