"""Numbers as spreadsheets and people spell them."""

import math
import re
from collections.abc import Iterable

_MISSING = frozenset(
    {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "nan", "-nan", "nat", "<na>", "null"}
    | {"none", "missing", "#n/a", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
    | {":", "..", "...", "…", "1.#qnan", "-1.#ind", "-nan(ind)"}
    | {mark * length for mark in "*-" for length in range(1, 9)}
)

_SPACES = " \u00a0\u2009\u202f'’"  # between thousands


def _grammar(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|(?!0)\d{{1,3}}(?:[{group}{_SPACES}]\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = {
    ".": str.maketrans("", "", "," + _SPACES),
    ",": str.maketrans(",", ".", "." + _SPACES),
}
_SIGNS = str.maketrans("−–．，－", "--.,-")
_ACCOUNTING = re.compile(r"\((.+)\)|(.+)-")
_UNIT = re.compile(r"^[$€£¥]\s*|\s*[$€£¥%]$")
_FORTRAN = re.compile(r"[dD](?=[-+]\d+$)")  # the exponent in 1.5D+03
_INFINITY = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def parse_number(cell: str, mark: str) -> float | None:
    """The value of `cell` if `mark` is its decimal mark; `None` if it is then no number."""
    grammar = _GRAMMARS[mark]
    if not grammar.fullmatch(cell):
        cell = _FORTRAN.sub("e", cell.translate(_SIGNS))
        if negative := _ACCOUNTING.fullmatch(cell):
            cell = "-" + _UNIT.sub("", negative[1] or negative[2])
        else:
            cell = _UNIT.sub("", cell)
        if not grammar.fullmatch(cell):
            return math.nan if _INFINITY.fullmatch(cell) else None
    return float(cell.translate(_PLAIN[mark]))


def is_number(cell: str) -> bool:
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def crosses_a_thousand(cells: list[str]) -> bool:
    """Whether cells such as 1,008 stand among several whole hundreds, and no smaller numbers."""
    whole = {cell.lstrip("-") for cell in cells if cell.lstrip("-").isdecimal()}
    hundreds = sum(len(cell) == 3 for cell in whole)
    return hundreds >= 3 and 2 * hundreds > len(whole) and max(map(len, whole)) == 3
