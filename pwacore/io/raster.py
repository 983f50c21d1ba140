"""What every reader returns, and the checks that they share."""

import logging
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.results.maps import Georeference
from pwacore.runtime.arrays import Bools, Floats
from pwacore.runtime.errors import InputError, PwaError, warn

MAX_VALUES = 1_000_000_000
HEIGHT_KEYS = ("units", "height_unit")
"""In a placement: the band's unit by name; the size of a height's unit in that of lengths."""

Window = tuple[slice, slice]
"""Rows and columns, with their starts and stops given."""

# Tags give the ends of the floats' range in as few as two digits. No measurement comes near them.
_SENTINELS_FROM, _SENTINEL_TOLERANCE = 1e30, 2e-3
_USUAL_NODATA = (-999, -9999, -99999, -999999, -32767, -32768, -(2**31), -(2**31) + 1)
_MANY_ZEROS = 0.01
_METRES = {
    name: size
    for names, size in {
        "m metre": 1.0,
        "mm millimetre": 0.001,
        "cm centimetre": 0.01,
        "dm decimetre": 0.1,
        "km kilometre": 1000.0,
        "ft foot internationalfoot": 0.3048,
        "usft ftus footus usfoot ussurveyfoot surveyfoot": 1200 / 3937,
        "fathom": 1.8288,
    }.items()
    for name in names.split()
}

_size_check: ContextVar[Callable[[Sequence[int]], None]] = ContextVar(
    "size_check", default=lambda shape: None
)


@dataclass(eq=False)
class Raster:
    """An array as its file stores it, and what the file says about it."""

    stored: NDArray[Any]
    colour: bool = False
    """Whether the last axis holds channels."""
    nodata: float | None = None
    transparent: Bools | None = None
    """What the file's masks hide: whole samples, or single channels."""
    notes: list[str] = field(default_factory=list)
    """Choices made in reading that a user should hear of."""
    scale: tuple[float, ...] = (1.0,)
    offset: tuple[float, ...] = (0.0,)
    """A physical value is `stored · scale + offset`; one of each, or one per channel."""
    placement: dict[str, Any] | None = None
    """The georeference of geodata or a TIFF, as options of `rasterio.open`, and `HEIGHT_KEYS`."""
    nifti_header: Any = None

    @property
    def is_scaled(self) -> bool:
        return set(self.scale) != {1} or any(self.offset)

    def scaling(self) -> str:
        """The scale and the offset in words."""
        scale, offset = (
            ", ".join(f"{n:g}" for n in dict.fromkeys(each)) for each in (self.scale, self.offset)
        )
        return f"a scale of {scale} and an offset of {offset}"

    def values(self, nodata: float | None = None) -> Floats:
        """A float64 copy, with NaN for the file's own missing samples and for `nodata`."""
        with np.errstate(invalid="ignore", over="ignore"):
            values = np.array(self.stored, np.float64, order="C")
        values[np.isinf(values)] = np.nan
        for marker in (self.nodata, nodata):
            if marker is not None:
                values[self._equals(marker)] = np.nan
        if self.transparent is not None:
            values[self.transparent] = np.nan
        return values

    def physical(self, nodata: float | None = None, scale: float | None = None) -> Floats:
        """`values` with the file's scale and offset, or with `scale` in place of both."""
        values = self.values(nodata)
        if scale is not None:
            values *= scale
        elif self.is_scaled:
            values *= self.scale
            values += self.offset
        return values

    def hide(self, samples: Bools) -> None:
        """Add whole `samples` to what is transparent."""
        before = np.zeros_like(samples) if self.transparent is None else self.transparent
        self.transparent = before | (samples[..., None] if before.ndim > samples.ndim else samples)

    def _equals(self, marker: float) -> Bools:
        if self.stored.dtype.kind != "f":
            equal: Bools = self.stored == np.float64(marker)
            # Pure red is not missing because black is.
            return np.asarray(equal.all(axis=-1)) if self.colour else equal
        with np.errstate(over="ignore", invalid="ignore"):
            if _SENTINELS_FROM < abs(marker) < math.inf:
                return np.asarray(abs(self.stored / np.float64(marker) - 1) < _SENTINEL_TOLERANCE)
            return np.asarray(self.stored == self.stored.dtype.type(marker))


def georeference(placement: dict[str, Any] | None, shape: tuple[int, ...]) -> Georeference | None:
    """Where a file's cells lie. A georeference that gives no map units stops no fit."""
    if not placement:
        return None
    try:
        place = Georeference.given(placement.get("transform"), placement.get("crs"))
        if place is not None:
            place.check(shape)
            place = _with_heights(place, placement)
    except InputError as error:
        cause = error if "transform" in placement else "it has no affine transform"
        warn(f"there are no map units, since {cause}")
        return None
    return place


def _with_heights(place: Georeference, placement: dict[str, Any]) -> Georeference:
    factor, unit = place.height_factor, placement.get("units")
    if unit is not None:
        metres = metres_in(unit)
        if metres is None or place.wkt is None:
            cause = "is no length" if metres is None else "cannot be compared with no CRS"
            if metres != 1:
                warn(f"its values are in {unit!r}, which {cause}; slopes take them as they are")
        else:
            factor = math.copysign(metres / (1 if place.ellipsoid else place.unit_size), factor)
    factor = placement.get("height_unit", factor)
    if not math.isclose(factor, 1, rel_tol=1e-4):
        kind = "depths, downwards" if factor < 0 else "heights"
        warn(f"as the file declares, its values are {kind}, in {abs(factor):.6g} of the map's unit")
    return replace(place, height_factor=factor)


def metres_in(unit: str) -> float | None:
    """`None` if it is no length that we know."""
    name = re.sub(r"[\W_]+", "", unit.lower().replace("feet", "foot").replace("meter", "metre"))
    return _METRES.get(name, _METRES.get(name.removesuffix("s")))


def undeclared_nodata(raster: Raster, zero_counts: bool = True) -> list[str]:
    """A note if a value that usually means missing is not declared so."""
    stored = raster.stored
    known = raster.values()
    known = known[~np.isnan(known)]
    for value in (known.min(), known.max()) if known.size else ():
        if value in _USUAL_NODATA or abs(value) > _SENTINELS_FROM:
            return [
                f"some samples are {value:.8g}; if that means missing, add --nodata {value:.8g}"
            ]
    # Depth cameras store 16 bits, with 0 for no reading, and their files do not say so.
    like_depth = stored.dtype.kind in "iu" and stored.dtype.itemsize == 2 and not raster.colour
    undeclared = zero_counts and like_depth and raster.nodata is None and known.size
    if undeclared and np.mean(known == 0) >= _MANY_ZEROS:
        return ["many samples are 0; if that means missing, add --nodata 0"]
    return []


def without_alpha(pixels: NDArray[Any]) -> Raster:
    """The image whose last channel is opacity. A fully transparent pixel is missing."""
    colour = pixels.shape[-1] > 2
    stored = pixels[..., :-1] if colour else pixels[..., 0]
    return Raster(stored, colour, transparent=pixels[..., -1] == 0)


def check_size(shape: Sequence[int]) -> None:
    """Refuse the shape that a header claims, before anything is allocated for it."""
    _size_check.get()(shape)
    if math.prod(max(abs(int(length)), 1) for length in shape) > MAX_VALUES:
        raise InputError(
            f"its header claims {' x '.join(map(str, shape))} values, "
            f"more than the size limit of {MAX_VALUES:,}"
        )


@contextmanager
def checking_size(check: Callable[[Sequence[int]], None]) -> Iterator[None]:
    """Within the block, every reader shows `check` the shape in its header before it reads on."""
    token = _size_check.set(check)
    try:
        yield
    finally:
        _size_check.reset(token)


def check_complete(needed: int, present: int) -> None:
    if present < needed:
        raise InputError(f"the file is truncated: it has {present:,} of {needed:,} bytes of data")


def option(name: str) -> str:
    """How a message names an option that both the command and `read` have."""
    return f"--{name.replace('_', '-')} ({name}= in Python)"


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Check that `path` is a file with content, and put its name on whatever goes wrong."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not {type(path).__name__}")
    file = Path(path)
    try:
        if not file.exists():
            if re.match(r"[\w+]{2,}:/|/vsi", file.as_posix()):
                raise InputError("only local files are opened, not URLs; download it first")
            raise InputError("no such file")
        if file.is_dir():  # an ArcInfo grid is a folder
            file = next((p for p in (file / "hdr.adf", file / "HDR.ADF") if p.is_file()), file)
        if not file.is_file():
            raise InputError("it is a folder" if file.is_dir() else "it is not a regular file")
        if file.stat().st_size == 0:
            raise InputError("the file is empty")
        yield file
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Around another library's decoder, which may raise anything on a damaged file."""
    try:
        yield
    except (PwaError, MemoryError, PermissionError):
        raise
    except Exception as error:
        reason = error.__cause__ if "previous exception" in str(error) else error  # rasterio's
        cause = " ".join(str(reason).split())[:200] or type(error).__name__
        raise InputError(f"the {kind} file is truncated or damaged ({cause})") from None


@contextmanager
def logged_errors(library: str) -> Iterator[list[str]]:
    """Keep a library's log off the terminal, and collect the errors in it."""
    errors: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger(library)
    logger.addFilter(collect)
    try:
        yield errors
    finally:
        logger.removeFilter(collect)
