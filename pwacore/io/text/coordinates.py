"""Which columns of a table of points are their coordinates, and which their values."""

import re
from dataclasses import dataclass

from pwacore.io.raster import metres_in
from pwacore.io.text.columns import TextTable
from pwacore.io.text.names import Names, find_column, list_columns
from pwacore.runtime.errors import InputError

_LONGITUDE, _LATITUDE = r"lon|long|lng|longitude", r"lat|latitude"
# For each axis, the likeliest names first: a survey may list both its grid and its degrees.
_NAMES = (
    ("x", r"e|east|easting|rechtswert|ost", _LONGITUDE),
    ("y", r"n|north|northing|hochwert|nord", _LATITUDE),
    ("z", r"h|height|ele|elev|elevation|alt|altitude|höhe|hoehe", r"depth|level|rl"),
)


@dataclass(frozen=True)
class Choice:
    """The columns that the user named."""

    x: str | None = None
    y: str | None = None
    z: str | None = None
    values: tuple[str, ...] = ()
    weights: str | None = None


def choose_coordinates(table: TextTable, choice: Choice) -> tuple[list[int], list[int], int | None]:
    """The columns of the positions, of the values and of the weights."""
    names = table.names
    x, y, z, weights, *values = (
        None if wanted is None else find_column(names, wanted)
        for wanted in (choice.x, choice.y, choice.z, choice.weights, *choice.values)
    )
    given = [i for i in (x, y, z, weights, *values) if i is not None]
    if len(set(given)) < len(given):
        raise InputError("a column is chosen twice")
    if any(map(table.holds_dates, given)):
        raise InputError("points need columns of numbers, not of dates; see 'pwacore signal'")
    spare = [i for i in range(len(names)) if i not in given and table.holds_numbers(i)]
    axes = [x, y, z]
    # With values, the coordinates that are given are all that there are.
    if not (values and x is not None):
        for axis, patterns in enumerate(_NAMES):
            if axes[axis] is None and (found := _named(names, spare, patterns)) is not None:
                axes[axis] = found
                spare.remove(found)
        axes = _filled_in_order(table, axes[:2] if values and axes[2] is None else axes, spare)
    chosen = [i for i in axes if i is not None]
    if values:
        return chosen, [i for i in values if i is not None], weights
    return chosen[:2], chosen[2:], weights


def named_in_degrees(names: Names, axes: list[int]) -> bool:
    x, y = (_words(names[i]) for i in axes[:2])
    if _has(x, _LATITUDE) and _has(y, _LONGITUDE):
        raise InputError("--x is the longitude, and --y the latitude")
    return _has(x, f"{_LONGITUDE}|deg|degrees") and _has(y, f"{_LATITUDE}|deg|degrees")


def length_unit(own: tuple[str, ...]) -> float | None:
    """In metres, from a name such as "z (ft)"."""
    return next(filter(None, map(metres_in, _words(own)[1:])), None)


def _words(own: tuple[str, ...]) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", " ".join(own)).replace("°", " deg ")
    return re.findall(r"[^\W_]+", spaced.lower())


def _has(words: list[str], pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def _named(names: Names, spare: list[int], patterns: tuple[str, ...]) -> int | None:
    """A whole name counts before a word of one, so that "z" is not taken for "normal z"."""
    words = {i: [word for word in _words(names[i]) if not metres_in(word)] for i in spare}
    for is_whole in (True, False):
        for pattern in patterns:
            found = [i for i in spare if _has(words[i], pattern)]
            if len(found := [i for i in found if len(words[i]) == 1 or not is_whole]) == 1:
                return found[0]
    return None


def _filled_in_order(
    table: TextTable, axes: list[int | None], spare: list[int]
) -> list[int | None]:
    """Columns that no name explains, if they are just enough or the first of a bare table."""
    if not (lacking := axes.count(None)):
        return axes
    # Scanners add colours after x, y and z, but surveyors put a number first, and often north.
    is_bare = not any(table.names) and lacking == len(axes) and len(spare) > lacking
    if is_bare and spare[0] == 0 and not _numbers_its_rows(table):
        table.notes.append("took its first columns for x, y and z; --x, --y and --z choose others")
    elif len(spare) != lacking:
        raise InputError(
            f"choose with --x, --y and --z from its columns, {list_columns(table.names)}"
            + "; for x and y alone use 'pwacore signal'" * (len(table.names) < 3)
        )
    rest = iter(spare)
    return [next(rest) if i is None else i for i in axes]


def _numbers_its_rows(table: TextTable) -> bool:
    first = table.column(0)
    return len(first) > 1 and bool((first % 1 == 0).all()) and len(set(first)) == len(first)
