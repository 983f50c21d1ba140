"""What every reader returns, and the checks that they share."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.problem.arrays import Bools, Floats
from pwacore.problem.errors import InputError

MAX_VALUES = 1_000_000_000

Tag = tuple[int, int, int, Any, bool]
"""A TIFF tag as `tifffile` writes it: code, type, count, value, and whether only once."""


@dataclass(eq=False)
class Raster:
    """An array as its file stores it, and what the file says about it."""

    stored: NDArray[Any]
    colour: bool = False
    """Whether the last axis holds channels."""
    nodata: float | None = None
    transparent: Bools | None = None
    tiff_tags: tuple[Tag, ...] | None = None
    """The georeference of a TIFF, which may be empty; `None` for other formats."""
    notes: list[str] = field(default_factory=list)
    """Choices made in reading that a user should hear of."""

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

    def _equals(self, marker: float) -> Bools:
        equal: Bools = self.stored == as_stored(marker, self.stored.dtype)
        if self.colour and self.stored.dtype.kind != "f":
            return np.asarray(equal.all(axis=-1))  # pure red is not missing because black is
        return equal


def as_stored(marker: float, dtype: np.dtype[Any]) -> Any:
    """The value that stands for the no-data `marker` in an array of `dtype`."""
    if dtype.kind != "f":
        return np.float64(marker)
    largest = float(np.finfo(dtype).max)
    # Programs print the largest float with as few as six digits.
    if math.isclose(abs(marker), largest, rel_tol=1e-5):
        marker = math.copysign(largest, marker)
    with np.errstate(over="ignore"):
        return dtype.type(marker)


def without_alpha(pixels: NDArray[Any]) -> Raster:
    """The image whose last channel is opacity. A fully transparent pixel is missing."""
    colour = pixels.shape[-1] > 2
    stored = pixels[..., :-1] if colour else pixels[..., 0]
    return Raster(stored, colour, transparent=pixels[..., -1] == 0)


def check_size(shape: Sequence[int]) -> None:
    """Refuse the shape that a header claims, before anything is allocated for it."""
    if math.prod(max(abs(int(length)), 1) for length in shape) > MAX_VALUES:
        raise InputError(
            f"its header claims {' x '.join(map(str, shape))} values, "
            f"more than the size limit of {MAX_VALUES:,}"
        )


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
            raise InputError("no such file")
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
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"the {kind} file is truncated or damaged ({cause})") from None
