"""The names of columns, and finding a column by one."""

import re
from collections.abc import Sequence

from pwacore.io.text.rows import Row
from pwacore.runtime.errors import InputError

Names = Sequence[tuple[str, ...]]
"""A column answers to each of the rows above it: group, name and unit."""

NAME_OF_TIME = "time|timestamp|date|datetime|year|zeit|datum"
NAME_OF_X = f"x|x_value|{NAME_OF_TIME}"
_COMMENT_MARK = re.compile(r"^(#[# ]*|%+ +|// +)(?=[^# ])")
_LISTED = 20


def names_of(header: list[Row], column: int) -> tuple[str, ...]:
    cells = (row.cells[column] for row in header if column < len(row.cells))
    return tuple(_COMMENT_MARK.sub("", cell) for cell in cells if cell)


def is_named(own: tuple[str, ...], pattern: str) -> bool:
    """Whether a column has such a name, in any case, with or without a unit."""
    return any(
        re.fullmatch(rf"({pattern})( ?[(\[].*| ?/ ?\S{{1,3}})?", name, re.IGNORECASE)
        for name in own
    )


def title(names: Names, column: int) -> str:
    return " ".join(names[column]) or f"column {column + 1}"


def matching(names: Names, wanted: str | int) -> list[int]:
    """The columns with this name, in any case; or this number from 1; or this part of a name."""
    text = str(wanted).strip()
    if isinstance(wanted, str):
        for spell in (str, str.casefold):
            if found := [i for i, own in enumerate(names) if spell(text) in map(spell, own)]:
                return found
    if text.isdecimal():
        return [int(text) - 1] if len(text) < 10 and 1 <= int(text) <= len(names) else []
    return [i for i, own in enumerate(names) if text and text.casefold() in _other_names(own)]


def _other_names(own: tuple[str, ...]) -> list[str]:
    """The whole title, and what commas and brackets set off, as Temp in "Temp, °C (probe 2)"."""
    parts = (part for name in own for part in re.split(r"[,()\[\]]", name))
    return [name.strip().casefold() for name in (" ".join(own), *parts)]


def find_column(names: Names, wanted: str | int) -> int:
    found, text = matching(names, wanted), str(wanted).strip()
    if len(found) > 1:
        numbers = " or ".join(str(i + 1) for i in found[:_LISTED])
        raise InputError(f"several columns are named {text!r}; choose by number: {numbers}")
    if not found:
        raise InputError(f"it has no column {text!r}; its columns are {list_columns(names)}")
    return found[0]


def list_columns(names: Names) -> str:
    if not any(names):
        return f"numbered 1 to {len(names)}"
    listed = [f"{i} {' '.join(own)!r}" for i, own in enumerate(names[:_LISTED], 1)]
    return ", ".join(listed) + ", ..." * (len(names) > _LISTED)
