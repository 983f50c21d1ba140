"""The files that `--out` writes, and their names."""

import itertools
import os
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.atomic import atomic_write
from pwacore.io.tables import write_columns, write_rows
from pwacore.runtime.errors import InputError, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENDINGS = (
    *(f"{name}.{kind}" for name in ("labels", "fitted") for kind in ("npy", "tif", "nii.gz")),
    *("result.npz", "regions.csv", "regions.geojson", "segments.csv", "fit.png"),
    *("surfaces.csv", "surfaces.png", "surfaces.ply"),
    *("knots.csv", "path.csv", "path.png"),
)
_LONGEST_STEM = 200  # bytes; leaves room for an ending in a name of 255


def check_folder(folder: Path) -> None:
    """Fail before the work, not after it, if nothing can be written to `folder`."""
    if not os.path.isdir(folder) and folder.suffix.lower() in (
        ".png",
        ".npz",
        ".npy",
        ".csv",
        ".tif",
    ):
        raise InputError(f"--out names a folder for several files, not a file such as {folder}")
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None


def output_stems(files: Sequence[Path], also_read: Sequence[Path], folder: Path) -> list[Path]:
    """For each file, how its outputs' names start: shared with no other, and hitting no input."""

    def identity(path: Path) -> str:
        return os.path.realpath(path).casefold()  # some file systems ignore case

    taken = {identity(path) for path in (*files, *also_read)}
    stems = []
    for file in files:
        name = Path(file.stem).stem if file.name.lower().endswith(".nii.gz") else file.stem
        if file.suffix.lower() == ".adf" or os.path.isdir(file):
            name = Path(os.path.abspath(file if os.path.isdir(file) else file.parent)).name
        name = os.fsencode(name)[:_LONGEST_STEM].decode(errors="ignore")
        for number in itertools.count(1):
            stem = folder / (name if number == 1 else f"{name}-{number}")
            outputs = set(map(identity, outputs_under(stem)))
            if taken.isdisjoint(outputs):
                break
        taken |= outputs
        stems.append(stem)
    return stems


def write_result(result: Any, stem: Path) -> Path:
    """This comes first, since the other files follow from it."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    result.save(path := Path(f"{stem}.result.npz"))
    return path


def write_array(array: NDArray[Any], path: Path) -> Path:
    with atomic_write(path) as stream:
        np.save(stream, array)
    return path


def write_table(table: dict[str, NDArray[Any]], path: Path) -> Path:
    with atomic_write(path) as stream:
        write_rows(stream, [table])
        write_columns(stream, table)
    return path


def write_picture(figure: "Figure", path: Path) -> Path:
    with atomic_write(path) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a column's name in another script
        if (engine := figure.get_layout_engine()) is not None:
            engine.execute(figure)  # `savefig` would resample every image once more to do that
            figure.set_layout_engine(None)
        kind = path.suffix[1:].lower()
        quick: Any = {"pil_kwargs": {"compress_level": 2}} if kind == "png" else {}
        figure.savefig(stream, format=kind, **quick)
    return path


def outputs_under(stem: Path) -> list[Path]:
    return [Path(f"{stem}.{ending}") for ending in _ENDINGS]


def note_stale(possible: Iterable[Path], written: Iterable[str | Path]) -> None:
    """Name what an earlier run left beside the new files, and might be taken for one of them."""
    fresh = set(map(Path, written))
    if stale := [path.name for path in possible if path not in fresh and path.exists()]:
        warn(f"left from an earlier run, and not up to date: {', '.join(stale)}")
