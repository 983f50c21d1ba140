"""Point clouds of range sensors: PCD, PLY, KITTI's .bin, arrays and tables; and a coloured PLY."""

import os
import re
from pathlib import Path

import numpy as np

from pwacore.io.atomic import atomic_write
from pwacore.io.raster import Raster, decoding, opened
from pwacore.io.reading import read_content
from pwacore.io.text.columns import TextTable
from pwacore.io.text.names import matching
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError
from pwacore.runtime.extras import require

CLOUD_SUFFIXES = (".pcd", ".ply", ".bin")
_FEWEST_POINTS = 10  # rows of 3 or 4 numbers; fewer may as well be a tiny frame
_KITTI_RANGE = 1e4  # metres; other bytes read as floats go far beyond
Origin = tuple[float, ...] | None


def read_cloud(path: str | os.PathLike[str]) -> Floats:
    """Read the points of a range sensor.

    Parameters
    ----------
    path : str or path
        A `.pcd` or `.ply` (with the extra `clouds`), KITTI's `.bin`, an `.npy`, or a table of
        x, y, z.

    Returns
    -------
    ndarray, shape (n, 3) or (rows, columns, 3)
        In the file's unit. An organised cloud keeps its rows, and its NaN.

    Raises
    ------
    InputError
        If the file is damaged, or holds no cloud.

    Examples
    --------
    >>> np.savetxt("scan.txt", pwacore.datasets.lidar_scan())
    >>> pwacore.find_cloud_surfaces(read_cloud("scan.txt")).n_surfaces
    5
    """
    with opened(path) as file:
        if file.suffix.lower() in CLOUD_SUFFIXES:
            return read_cloud_file(file)[0]
        if (points := cloud_in(read_content(file, as_columns=True))) is None:
            raise InputError("it holds no rows of x, y, z")
        return points


def read_cloud_file(file: Path) -> tuple[Floats, Origin]:
    """The points, and the viewpoint if the file declares one."""
    suffix = file.suffix.lower()
    if suffix == ".pcd":
        return _read_pcd(file)
    return (_read_ply(file) if suffix == ".ply" else _read_kitti(file)), None


def cloud_in(content: Raster | TextTable) -> Floats | None:
    """The points of a table or an array, unless it looks like a frame."""
    if isinstance(content, TextTable):
        named = [matching(content.names, axis) for axis in "xyz"]
        if all(len(each) == 1 for each in named):
            return np.column_stack([content.column(each[0]) for each in named])
        if len(content.names) not in (3, 4):
            return None
        content = content.matrix()
    stored = content.stored
    if stored.ndim == 2 and stored.shape[1] in (3, 4) and len(stored) >= _FEWEST_POINTS:
        return content.values()[:, :3]
    if stored.ndim == 3 and stored.shape[2] == 3 and stored.dtype.kind == "f":
        is_grey = np.array_equal(stored[..., 0], stored[..., 2], equal_nan=True)
        return None if is_grey or not (stored < 0).any() else content.values()
    return None


def write_ply(points: Floats, colours: Floats, path: Path) -> Path:
    """Binary, with `colours` from 0 to 1. Doubles are kept only for coordinates on a map."""
    is_far = (
        np.abs(points).max(initial=0) > 100 * np.ptp(points, axis=0).max() if len(points) else False
    )
    rows = np.empty(len(points), [("at", "<f8" if is_far else "<f4", 3), ("rgb", "u1", 3)])
    rows["at"], rows["rgb"] = points, np.round(255 * colours)
    header = ["ply", "format binary_little_endian 1.0", f"element vertex {len(points)}"]
    header += [f"property {'double' if is_far else 'float'} {axis}" for axis in "xyz"]
    header += [f"property uchar {name}" for name in ("red", "green", "blue")]
    with atomic_write(path) as stream:
        stream.write("\n".join([*header, "end_header\n"]).encode() + rows.tobytes())
    return path


def _read_pcd(file: Path) -> tuple[Floats, Origin]:
    require("clouds", "reading .pcd", "pypcd4")
    from pypcd4 import PointCloud

    with decoding("PCD"):
        cloud = PointCloud.from_path(file)
        points = np.column_stack([np.ravel(cloud.pc_data[axis]) for axis in "xyz"]).astype(float)
    about = cloud.metadata
    _check_count(len(points), about.points)
    if about.height > 1 and about.height * about.width == len(points):
        points = points.reshape(about.height, about.width, 3)
    return points, tuple(about.viewpoint[:3])


def _read_ply(file: Path) -> Floats:
    require("clouds", "reading .ply", "trimesh")
    from trimesh.exchange.ply import load_ply

    with decoding("PLY"), file.open("rb") as stream:
        declared = re.search(rb"element +vertex +(\d+)", stream.read(1 << 16))
        stream.seek(0)
        points = np.array(
            load_ply(stream, fix_texture=False, skip_materials=True)["vertices"], float
        )
    _check_count(len(points), int(declared[1]) if declared else 0)
    return points


def _read_kitti(file: Path) -> Floats:
    values = np.fromfile(file, "<f4")
    if file.stat().st_size % 16 == 0:
        rows = values.reshape(-1, 4)
        # With five numbers to a point, coordinates would turn up among the reflectances.
        if not (np.abs(rows) > _KITTI_RANGE).any() and not (rows[:, 3] < 0).any():
            return rows[:, :3].astype(float)
    raise InputError(
        "it is not KITTI's float32 rows of x, y, z and reflectance, or it is truncated"
    )


def _check_count(found: int, declared: int) -> None:
    if found != declared:
        raise InputError(f"it declares {declared:,} points and holds {found:,}: it is damaged")
