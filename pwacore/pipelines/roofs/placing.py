"""One system of coordinates for the scans and the footprints."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from pwacore.io.footprints import Footprints
from pwacore.io.las import Scan, units_of
from pwacore.results.points import unmoved
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError, warn


@dataclass(frozen=True)
class Site:
    """That of the scans. Buildings are fitted in metres, and written in its own units."""

    crs: Any
    """A pyproj CRS, or `None`."""
    metres: Floats
    """In a unit of `x`, of `y` and of `z`."""


def place(scans: Sequence[Scan], footprints: Footprints, crs: Any) -> tuple[Site, Any]:
    """The site, and the footprints' shapes on it. A user's `crs` replaces that of the scans."""
    import pyproj

    theirs = footprints.crs and pyproj.CRS(footprints.crs)
    if crs is not None:
        ours = pyproj.CRS(unmoved(crs).wkt)
        unit, height_unit = units_of(ours)
    else:
        ours, unit, height_unit = _declared(scans)
        if ours is None and theirs and not theirs.is_geographic:
            warn(f"the scan states no CRS, so it is taken to be the footprints' {theirs.name}")
            ours, unit = theirs, unit or units_of(theirs)[0]
            height_unit = height_unit or units_of(theirs)[1]
    if ours is not None and not (ours.is_projected or ours.is_engineering):
        raise InputError(f"the scan is in {ours.name}, which is not flat: project it first")
    shapes, boxes = footprints.shapes, shapely.box(*np.transpose([s.bounds for s in scans]))
    if (
        ours is not None
        and theirs
        and not theirs.to_2d().equals(ours.to_2d(), ignore_axis_order=True)
    ):
        change = pyproj.Transformer.from_crs(theirs.to_2d(), ours.to_2d(), always_xy=True)
        moved = shapely.transform(shapes, change.transform, interleaved=False)
        # GeoJSON claims longitude and latitude whenever it names no CRS.
        if _overlap(boxes, moved) or not (theirs.is_geographic and _overlap(boxes, shapes)):
            shapes = moved
        else:
            warn(f"the footprints claim {theirs.name}, but have the scan's coordinates")
    if not _overlap(boxes, shapes):
        stated = (f"{each.name if each else 'no stated CRS'}" for each in (ours, theirs))
        raise InputError(
            "no footprint lies within the scan. The scan is in {} and the footprints are in {}; "
            "--crs states that of the scan".format(*stated)
        )
    if unit is None:
        warn("no unit is stated, so lengths are taken to be metres; --crs states one")
    unit = unit or 1.0
    if ours is not None:
        west, south, east, north = scans[0].bounds
        unmoved(ours.to_wkt()).check((south + north, west + east))
    return Site(ours, np.array([unit, unit, height_unit or unit])), shapes


def _declared(scans: Sequence[Scan]) -> tuple[Any, float | None, float | None]:
    import pyproj

    stating = [scan for scan in scans if scan.wkt is not None] or list(scans)
    first = stating[0]
    crs = first.wkt and pyproj.CRS(first.wkt)
    for scan in stating[1:]:
        same = scan.wkt == first.wkt or pyproj.CRS(scan.wkt).equals(crs, ignore_axis_order=True)
        if not same or (scan.unit, scan.height_unit) != (first.unit, first.height_unit):
            raise InputError(f"{first.path} and {scan.path} differ in their CRS or their units")
    return crs, first.unit, first.height_unit


def _overlap(boxes: Any, shapes: Any) -> bool:
    finite = np.isfinite(shapely.bounds(shapes)).all(axis=1)
    return bool(shapely.STRtree(boxes).query(shapes[finite]).size)
