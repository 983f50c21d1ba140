"""The positions of a signal's samples: floats, whole numbers, dates or durations."""

import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.problem.inputs import real_array
from pwacore.problem.units import exact_centre
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError

Positions = NDArray[Any]
"""float64, int64, datetime64 or timedelta64. Whole numbers stay whole, so none loses a digit."""

_KINDS = {"f": "numbers", "i": "numbers", "M": "dates", "m": "durations"}
_SECONDS = {"W": 604800.0, "D": 86400.0, "h": 3600.0, "m": 60.0, "s": 1.0}
_SECONDS |= {"ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12, "fs": 1e-15, "as": 1e-18}
_NAMED = {"second": 1.0, "minute": 60.0, "hour": 3600.0, "day": 86400.0, "week": 604800.0}
_NAMED |= {"month": 2629746.0, "year": 31556952.0}  # of the Gregorian calendar, on average


def as_positions(value: Any, name: str) -> Positions:
    """A checked copy of `value`. Dates with a time zone become UTC."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and array.size:
            array = np.array([_plain(item) for item in array.flat]).reshape(array.shape)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is not an array of numbers or of dates: {error}") from None
    if array.dtype.kind in "OSU" and not any(item is None for item in array.flat):
        advice = "; parse text first" if array.dtype.kind != "O" else ""
        raise InputError(f"{name} must hold numbers or dates, but has dtype {array.dtype}{advice}")
    if array.dtype.kind in "Mm":
        calendar = np.datetime_data(array.dtype)[0] in ("Y", "M", "generic")
        array = array.astype(f"{array.dtype.kind}8[D]" if calendar else array.dtype)
    elif array.dtype.kind in "iu" and array.max(initial=0) <= np.iinfo(np.int64).max:
        array = array.astype(np.int64)
    elif array.dtype.kind != "O":
        given, array = array, real_array(array, name)
        if given.dtype.kind == "u" and len(np.unique(array)) < len(np.unique(given)):
            raise InputError(f"{name} is too large to tell its values apart; subtract an offset")
    if array.dtype.kind == "O" or np.ma.is_masked(value) or not np.isfinite(array).all():
        raise InputError(f"{name} has missing or infinite entries; only y may have gaps")
    return array


def comparable(points: Positions, x: Positions) -> tuple[Positions, Positions]:
    """Both in one dtype."""
    asked, known = _KINDS[points.dtype.kind], _KINDS[x.dtype.kind]
    if points.size == 0:
        return points.astype(x.dtype), x
    if asked != known:
        raise InputError(f"the points are {asked}, but the signal's x holds {known}")
    common = np.result_type(points, x)
    for given in (points, x) if common.kind in "Mm" else ():
        if not _survives(given, common):
            raise InputError(f"the points and the signal's x do not both fit in {common}")
    return points.astype(common), x.astype(common)


def _survives(dates: Positions, unit: np.dtype[Any]) -> bool:
    """Whether `dates` fit in `unit`. Older versions of NumPy wrap around, and newer ones raise."""
    try:
        return bool((dates.astype(unit).astype(dates.dtype) == dates).all())
    except OverflowError:
        return False


def abscissae(x: Positions) -> Floats:
    """Sorted `x` as floats, up to a shift and a scale. Values that differ stay different."""
    if x.dtype.kind == "f":
        return np.asarray(x - exact_centre(x[:, None]))
    floats = ticks(x, x[len(x) // 2, None])
    # Beyond 2⁵³ steps, neighbours may round to one float. Counted in floats, push them apart.
    ordinal = np.abs(floats).view(np.int64) * np.sign(floats).astype(np.int64)
    rank = np.cumsum(np.append(False, x[1:] > x[:-1]))
    ordinal = np.maximum.accumulate(ordinal - rank) + rank
    return np.asarray(np.abs(ordinal).view(np.float64) * np.sign(ordinal))


def ticks(x: Positions, origin: Positions) -> Floats:
    """`x − origin` in steps of their common dtype, rounded only once."""
    if x.dtype.kind == "f":
        return np.asarray(x - origin)
    # Unsigned, the distance cannot overflow.
    high, low = np.maximum(x, origin).astype(np.int64), np.minimum(x, origin).astype(np.int64)
    distance = np.subtract(high.astype(np.uint64), low.astype(np.uint64)).astype(np.float64)
    return np.where(x < origin, -distance, distance)


def elapsed(x: Positions, origin: Positions) -> Floats:
    """`x − origin`, in seconds for dates and durations."""
    if x.dtype.kind not in "Mm":
        return ticks(x, origin)
    unit, count = np.datetime_data(x.dtype)
    return ticks(x, origin) * (count * _SECONDS[unit])


def length_of(given: Any, x: Positions, name: str) -> float:
    """A positive length along `x`, as `elapsed` gives it: a number, a duration or a unit's name."""
    if isinstance(given, str) and x.dtype.kind in "Mm" and given.removesuffix("s") in _NAMED:
        return _NAMED[given.removesuffix("s")]
    length = np.asarray(_plain(given))
    if length.dtype.kind == "m" and x.dtype.kind in "Mm":
        length = length.astype(
            "m8[ns]" if np.datetime_data(length.dtype)[0] not in "YMWD" else "m8[s]"
        ) / np.timedelta64(1, "s")
    elif x.dtype.kind in "Mm" or length.dtype.kind not in "iuf":
        wanted = (
            f"a timedelta or one of {', '.join(_NAMED)}" if x.dtype.kind in "Mm" else "a number"
        )
        raise InputError(
            f"x holds {_KINDS[x.dtype.kind]}, so {name} must be {wanted}, not {given!r}"
        )
    if length.ndim or not 0 < length < np.inf:
        raise InputError(f"{name} must be one positive length, not {given!r}")
    return float(length)


def shifted(x: Positions, by: Floats) -> Positions:
    """`x + by`, undoing `elapsed`. Numbers become floats, and times get a finer unit if it fits."""
    if x.dtype.kind not in "Mm":
        return np.asarray(x + by)
    own = elapsed(np.ones(1, x.dtype), np.zeros(1, x.dtype))[0]
    for unit in ("ns", "us", "ms", "s"):
        finer = x.astype(f"{x.dtype.kind}8[{unit}]")
        if _SECONDS[unit] < own and (finer.astype(x.dtype) == x).all():
            return np.asarray(finer + np.round(by / _SECONDS[unit]).astype(np.int64))
    return np.asarray(x + np.round(by / own).astype(np.int64))


def _plain(item: Any) -> Any:
    if isinstance(item, tuple):
        raise TypeError("it has several levels")
    if hasattr(item, "to_timestamp"):  # a pandas Period
        item = item.to_timestamp()
    if hasattr(item, "to_numpy"):  # a pandas Timestamp, Timedelta or NaT
        return item.to_numpy()
    if isinstance(item, datetime.datetime) and item.tzinfo is not None:
        item = item.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(item, datetime.date):
        return np.datetime64(item)
    return np.timedelta64(item) if isinstance(item, datetime.timedelta) else item
