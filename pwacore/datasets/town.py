"""A small town: an airborne scan of generated houses, and their footprints."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.datasets.houses import SHAPES, house, scatter
from pwacore.datasets.options import whole_number
from pwacore.runtime.arrays import Floats
from pwacore.runtime.extras import require

_PLOT = 32.0  # metres from house to house
_CORNER = np.array([500_000.0, 5_700_000.0])
_EPSG = 25832  # ETRS89 / UTM zone 32N
_GROUND_DENSITY = 1.0  # points per square metre, few so that the scan is small
_UNCLASSIFIED, _GROUND, _BUILDING = 1, 2, 6


@dataclass(frozen=True, eq=False, repr=False)
class Town:
    """A classified scan, with the footprints of its buildings."""

    points: Floats
    """`(n, 3)`, in metres."""
    classes: NDArray[np.uint8]
    """As in LAS: 2 for the ground, 6 for buildings, and 1 for trees."""
    footprints: dict[str, Any]
    """A shapely polygon for each id, such as `"gable-2"`."""
    crs: str = f"EPSG:{_EPSG}"

    def __repr__(self) -> str:
        return f"Town({len(self.footprints)} buildings, {len(self.points)} points)"

    def write(self, folder: str | os.PathLike[str]) -> tuple[Path, Path]:
        """Write `town.laz` and `footprints.geojson` into `folder`, and return their paths."""
        require("roofs", "writing a scan", "laspy", "lazrs", "pyproj")
        import laspy
        import pyproj

        scan, footprints = Path(folder, "town.laz"), Path(folder, "footprints.geojson")
        scan.parent.mkdir(parents=True, exist_ok=True)
        header = laspy.LasHeader(version="1.4", point_format=6)
        header.scales, header.offsets = [0.001] * 3, [*_CORNER, 0]
        header.add_crs(pyproj.CRS(self.crs))
        data = laspy.LasData(header)
        (data.x, data.y, data.z), data.classification = self.points.T, self.classes
        data.write(scan, laz_backend=laspy.LazBackend.Lazrs)
        features = [
            {"type": "Feature", "properties": {"id": name}, "geometry": shape.__geo_interface__}
            for name, shape in self.footprints.items()
        ]
        crs = {"type": "name", "properties": {"name": self.crs}}
        collection = {"type": "FeatureCollection", "crs": crs, "features": features}
        footprints.write_text(json.dumps(collection), encoding="utf-8")
        return scan, footprints


def town(n_buildings: int = 9, *, density: float = 10.0, seed: int = 0) -> Town:
    """A scan of houses of every shape of `house` on a gentle slope, with walls and trees.

    Parameters
    ----------
    n_buildings : int
        How many houses; their shapes repeat after nine.
    density : float
        Points per square metre of roof.
    seed : int
        Of the random numbers.

    Returns
    -------
    Town

    Examples
    --------
    >>> list(town(3).footprints)
    ['flat-0', 'shed-1', 'gable-2']
    """
    import shapely

    count = whole_number(n_buildings, "n_buildings", 1)
    random = np.random.default_rng(whole_number(seed, "seed", 0))
    columns = int(np.ceil(np.sqrt(count)))
    footprints, parts = {}, []
    for number in range(count):
        corner = _CORNER + _PLOT * np.array(divmod(number, columns))[::-1]
        shape, middle = SHAPES[number % len(SHAPES)], corner + _PLOT / 2
        built = house(
            shape,
            angle=random.uniform(0, 360),
            offset=(middle[0], middle[1], float(_terrain(middle))),
            density=density,
            clutter=0.04,
            seed=int(random.integers(1 << 31)),
        )
        footprints[f"{shape}-{number}"] = built.footprint
        xy = scatter((*corner, *(corner + _PLOT)), _GROUND_DENSITY, random)
        xy = xy[~shapely.intersects_xy(built.footprint, xy)]
        ground = np.c_[xy, _terrain(xy) + random.normal(0, 0.03, len(xy))]
        eaves = built.footprint.exterior.coords[0]
        tree = random.normal([*eaves, built.ground + 10], 0.9, (round(6 * density), 3))
        parts += [(built.points, _BUILDING), (ground, _GROUND), (tree, _UNCLASSIFIED)]
    classes = np.concatenate([np.full(len(points), kind, np.uint8) for points, kind in parts])
    return Town(np.concatenate([points for points, _ in parts]).round(3), classes, footprints)


def _terrain(xy: Floats) -> Floats:
    return np.asarray(40 + (xy - _CORNER) @ [0.004, 0.008])
