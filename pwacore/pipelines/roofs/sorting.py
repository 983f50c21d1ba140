"""Sorting the points of scans into batches of buildings, on disk, one chunk at a time."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pwacore.io import las
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import warn

SURROUNDINGS = 5.0  # metres round a footprint in which the ground is sought
ROOF, GROUND, EITHER = range(3)
_POINT = np.dtype([("building", "<i4"), ("scan", "<i4"), ("xyz", "<f8", 3), ("class", "u1")])
_NEVER = (3, 4, 5, 9, *las.NOISE)  # plants, water and noise


class Sorter:
    """Gives each building the points within its box. `batches` has a number for each, or −1."""

    def __init__(
        self, boxes: Floats, batches: Ints, folder: Path, classes: Collection[int] | None
    ) -> None:
        self._boxes, self._batches, self._folder, self._classes = boxes, batches, folder, classes
        self._wanted = np.flatnonzero((batches >= 0) & np.isfinite(boxes).all(axis=1))
        self._tree = shapely.STRtree(shapely.box(*boxes[self._wanted].T))
        self._kinds: list[NDArray[np.int8]] = []

    def sort(self, scans: Sequence[las.Scan], advance: Callable[[], object]) -> None:
        for number, scan in enumerate(scans):
            seen = np.zeros(256, np.bool_)
            for xyz, classes in scan.chunks() if len(self._wanted) else ():
                seen[classes] = True
                kept = self._meanings(np.zeros_like(seen))[classes] >= 0
                if kept.any():
                    self._spool(number, xyz[kept], classes[kept])
                advance()
            self._kinds.append(self._meanings(seen))
            if self._classes is None and seen.any() and not seen[las.BUILDING]:
                warn(
                    f"{scan.path} has no class for buildings, so all points above the ground count"
                )

    def take(self, batch: int) -> tuple[Ints, Floats, NDArray[np.int8]]:
        """The building, the place and the kind of each point of a batch. Its file is removed."""
        path = self._path(batch)
        records = np.fromfile(path, _POINT) if path.exists() else np.empty(0, _POINT)
        path.unlink(missing_ok=True)
        kinds = np.array(self._kinds)[records["scan"], records["class"]]
        return records["building"][kinds >= 0], records["xyz"][kinds >= 0], kinds[kinds >= 0]

    def _meanings(self, seen: NDArray[np.bool_]) -> NDArray[np.int8]:
        """The kind of each class in a scan that has the classes `seen`; −1 if it is of no use."""
        stated = self._classes is not None or seen[las.BUILDING]
        kinds = np.full(256, -1 if stated else EITHER, np.int8)
        kinds[list(_NEVER)], kinds[las.GROUND] = -1, GROUND
        kinds[list(self._classes or [las.BUILDING])] = ROOF
        return kinds

    def _spool(self, scan: int, xyz: Floats, classes: NDArray[Any]) -> None:
        order = np.argsort(xyz[:, 0])
        x, y = xyz[order, 0], xyz[order, 1]
        near = self._wanted[self._tree.query(shapely.box(x[0], y.min(), x[-1], y.max()))]
        for batch in np.unique(self._batches[near]).tolist():
            with self._path(batch).open("ab") as stream:
                for building in near[self._batches[near] == batch].tolist():
                    west, south, east, north = self._boxes[building]
                    start, stop = np.searchsorted(x, (west, east))
                    own = order[start:stop][(y[start:stop] >= south) & (y[start:stop] <= north)]
                    records = np.empty(len(own), _POINT)
                    records["building"], records["scan"] = building, scan
                    records["xyz"], records["class"] = xyz[own], classes[own]
                    stream.write(records.tobytes())

    def _path(self, batch: int) -> Path:
        return self._folder / f".{batch:016x}.part"
