"""Numbers that stand for a missing sample: those that a file declares, and those it does not."""

import re
from collections.abc import Iterable

import numpy as np

from pwacore.io.text.rows import Row
from pwacore.runtime.arrays import Floats

_NUMBER = r"(?<![\w.,/-])-?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?(?![\w%/-]|[.,]\d| %)"
_MENTION = re.compile(
    r"missing|no[-_ ]?data|\b_?(fill|no|na|null|bad)[_ ]?value|fehl(wert|kennung)|undef",
    re.IGNORECASE,
)
_WORD = re.compile(
    r"(?i:missing(?: data| values?)?) ?[:=] ?([A-Z]{1,4})(?!\S)|\b([A-Z]{1,4}) ?= ?(?i:missing)"
)
# "Missing: 12" may be a count, but "missing value: 12" and "missing: -12" are not.
_SETTING = re.compile(
    rf"(?:(?:missing|no[-_ ]?data|fill)[_ ]?(?:data )?(?:value|code|flag)|nodata)[\s:=]+({_NUMBER})"
    rf"|missing(?: data| values)?[\s:=]+(?=-)({_NUMBER})",
    re.IGNORECASE,
)
_NINES = re.compile(r"-?(99+(\.9+)?|9\.99+|[67]999+|888+(\.8+)?)")
# The ends of 16-bit and 32-bit integers.
_LIMITS = (-32768, -32767, 32767, 65535, -(2**31), 1 - 2**31, 2**31 - 1, 2**32 - 1)
_HUGE = 1e20  # the least of the usual fill values for floats, with 9.9e37 and 9.97e36
_FAR = 0.25
"""Of the range of the other values. A ramp that ends at 999 is nearer than this."""


def looks_like_code(value: float) -> bool:
    if value in _LIMITS or abs(value) >= _HUGE * (1 - 1e-6):
        return True
    return _NINES.fullmatch(f"{value:.7g}") is not None  # the digits of a float32


def is_lone_code(row: Row) -> bool:
    """Some tables end with their code on a line of its own. A bare 999 may be a row cut off."""
    is_number = len(row.cells) == 1 and re.fullmatch(r"-\d+|-?\d+\.\d*", row.cells[0])
    return bool(is_number) and looks_like_code(float(row.cells[0]))


def declared_codes(rows: Iterable[Row]) -> dict[float, int]:
    """The codes that the text around a table declares, each with its line."""
    codes: dict[float, int] = {}
    for row in rows:
        text = " ".join(row.cells).replace("−", "-")
        found = [float(row.cells[0])] if is_lone_code(row) else []
        if _MENTION.search(text):
            found += [_value(named or signed) for named, signed in _SETTING.findall(text)]
            numbers = map(_value, re.findall(_NUMBER, text, re.IGNORECASE))
            found += [value for value in numbers if looks_like_code(value) and value != 99]
        codes = dict.fromkeys(found, row.line) | codes
    return codes


def declared_words(rows: Iterable[Row]) -> tuple[str, ...]:
    """Letters that mean missing, as in "Missing: M" or "M = missing"."""
    found = (_WORD.findall(" ".join(row.cells)) for row in rows)
    return tuple(after or before for pairs in found for after, before in pairs)


def _value(text: str) -> float:
    return float(text.replace(",", "."))


def suspected_codes(values: Floats) -> list[float]:
    """The values that look like codes and lie far outside the others."""
    distinct = np.unique(values[np.isfinite(values)])
    outer = np.union1d(distinct[:3], distinct[-3:]).tolist()
    suspects = list(filter(looks_like_code, outer))
    others = np.setdiff1d(distinct, suspects, assume_unique=True)
    if not others.size:
        return []
    low, high = others[0].item(), others[-1].item()
    margin = _FAR * high - _FAR * low
    return [
        code for code in suspects if code < 0 <= low or not low - margin <= code <= high + margin
    ]
