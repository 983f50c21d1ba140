"""A sheet of an Excel workbook as rows of cells, spelt so that they read in one way only."""

import datetime
import io
import re
import warnings
import zipfile
from contextlib import closing
from typing import Any

from pwacore.io.raster import decoding, option
from pwacore.io.text.names import matching
from pwacore.io.text.numbers import is_number
from pwacore.io.text.rows import Row
from pwacore.runtime.errors import InputError, warn

_STRICT, _TRANSITIONAL = (
    b"http://purl.oclc.org/ooxml/",
    rb"http://schemas.openxmlformats.org/\1/2006/",
)
_LONGEST_DURATION = 3650  # days; a later moment is a date that its format hides
_LEAST_ROWS = 3
"""With numbers. A sheet with fewer is a cover, if another has more."""


def read_sheet(content: bytes, wanted: str | int | None) -> tuple[list[Row], str]:
    """The rows and the name of the `wanted` sheet; by default the first one that holds data."""
    with decoding("workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops
        content = _transitional(content)
        with closing(_open(content, computed=True)) as book:
            sheets = _candidates(book.worksheets, wanted)
            found = [(_rows(content, sheet), sheet.title) for sheet in sheets]
    sizes = [sum(any(map(is_number, row.cells)) for row in rows) for rows, _ in found]
    least = min(max(sizes), _LEAST_ROWS)
    (rows, name), *others = (one for one, size in zip(found, sizes, strict=True) if size >= least)
    if others and least:
        listed = ", ".join(repr(other) for _, other in others)
        warn(f"read the sheet {name!r}; set {option('sheet')} to choose it, or {listed}")
    return rows, name


def _transitional(content: bytes) -> bytes:
    """Strict Open XML differs in its namespaces, of which openpyxl knows only the usual ones."""
    with zipfile.ZipFile(io.BytesIO(content)) as strict:
        if _STRICT not in strict.read("xl/workbook.xml"):
            return content
        with zipfile.ZipFile(stream := io.BytesIO(), "w") as usual:
            for name in strict.namelist():
                usual.writestr(name, re.sub(_STRICT + rb"(\w+)/", _TRANSITIONAL, strict.read(name)))
    return stream.getvalue()


def _awaits_computing(content: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(content)) as book:
        return bool(re.search(rb'fullCalcOnLoad="(1|true)"', book.read("xl/workbook.xml")))


def _open(content: bytes, computed: bool) -> Any:
    import openpyxl

    stream = io.BytesIO(content)
    return openpyxl.load_workbook(stream, read_only=True, data_only=computed, keep_links=False)


def _candidates(sheets: list[Any], wanted: str | int | None) -> list[Any]:
    if not sheets:
        raise InputError("the workbook holds only charts")
    if wanted is None:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    found = matching([(sheet.title.strip(),) for sheet in sheets], wanted)
    if len(found) != 1:
        listed = ", ".join(f"{i} {sheet.title!r}" for i, sheet in enumerate(sheets, 1))
        raise InputError(f"it has no sheet {wanted!r}; its sheets are {listed}")
    return [sheets[found[0]]]


def _rows(content: bytes, sheet: Any) -> list[Row]:
    """The smallest rectangle that holds every filled cell."""
    from openpyxl.cell.read_only import EMPTY_CELL

    lines: dict[int, dict[int, str]] = {}
    blanks, zeros = set(), set()
    for cell in _cells(sheet):
        if text := _spelt(_value(cell, sheet.parent.epoch)):
            lines.setdefault(cell.row, {})[cell.column] = text
            zeros |= {(cell.row, cell.column)} if text == "0" else set()
        elif cell is not EMPTY_CELL and cell.data_type == "n":
            blanks.add((cell.row, cell.column))
    # A formula that no program has computed yet must not pass for a missing sample, nor for 0.
    if blanks or (zeros and _awaits_computing(content)):
        with closing(_open(content, computed=False)) as book:
            formulas = {
                (c.row, c.column): c.value for c in _cells(book[sheet.title]) if c.data_type == "f"
            }
        if formulas.keys() <= blanks | zeros and _awaits_computing(content):
            blanks |= zeros
        for row, column in blanks & formulas.keys():
            formula = formulas[row, column]
            lines.setdefault(row, {})[column] = str(getattr(formula, "text", formula))
    if not lines:
        return []
    used = set().union(*lines.values())
    columns = range(min(used), max(used) + 1)
    # A long gap is no run of missing samples, and would only cost memory.
    every = range(min(lines), max(lines) + 1)
    kept = every if len(every) <= 100 * len(lines) else sorted(lines)
    return [Row(line, [lines.get(line, {}).get(i, "") for i in columns]) for line in kept]


def _cells(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs declare a wrong size
    return (cell for row in sheet.iter_rows() for cell in row)


def _value(cell: Any, epoch: datetime.datetime) -> object:
    """A format with no date shows a duration of a day or more, which openpyxl takes for a date."""
    if isinstance(cell.value, datetime.datetime) and not re.search(
        r"(?i)[yd]|mmm", cell.number_format
    ):
        from openpyxl.utils.datetime import to_excel

        if (days := to_excel(cell.value, epoch)) < _LONGEST_DURATION:
            return datetime.timedelta(days)
    return cell.value


def _spelt(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int) or (isinstance(value, float) and value % 1 == 0):
        return str(int(value))
    if isinstance(value, float):
        # With no decimal mark, since numbers typed as text beside it may have either.
        digits, _, exponent = repr(value).partition("e")
        whole, _, fraction = digits.partition(".")
        return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}"
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value).total_seconds(), 60)
        sign = "-" * (value.days < 0)
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(str(value).split())
