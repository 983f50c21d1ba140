"""What a worker does: a batch of buildings, from their points to plain records."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson
import shapely
from numpy.typing import NDArray

from pwacore.pipelines.roofs.sorting import EITHER, GROUND, ROOF
from pwacore.results.roof import footprint_of
from pwacore.results.solids.assembly import solid_of
from pwacore.results.solids.building import FacePoints
from pwacore.results.solids.solid import Solid
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError, PwaWarning
from pwacore.runtime.work.store import Arrays
from pwacore.tasks.roofs.api import fit_roof

_LOW = 0.05  # the quantile of heights that is the ground; a floor below it only sinks a little
_SEEN = 1.0  # metres beyond the outermost points, up to which a roof counts as scanned
_ABOVE_GROUND = 1.0  # metres; without classes, a lower point is on no building


@dataclass(frozen=True)
class RoofOptions:
    penalty: float | None
    min_area: float | None
    prove: float | None


def fit_batch(
    footprints: dict[int, Any], owners: Ints, xyz: Floats, kinds: NDArray[Any], options: RoofOptions
) -> Arrays:
    """Everything is in metres. The records are JSON, by the number of the building."""
    grounds = {
        k: _ground(xyz[owners == k], kinds[owners == k], shape) for k, shape in footprints.items()
    }
    known = [height for height in grounds.values() if height is not None]
    records = {}
    with warnings.catch_warnings(action="ignore", category=PwaWarning):
        for k, shape in footprints.items():
            points, ground = xyz[owners == k], grounds[k]
            on_top = kinds[owners == k] == ROOF
            on_top |= (kinds[owners == k] == EITHER) & (
                points[:, 2] > (ground or 0) + _ABOVE_GROUND
            )
            nearby = float(np.median(known)) if known else 0.0
            records[str(k)] = _building(shape, points[on_top], ground, nearby, options)
    text = orjson.dumps(records, option=orjson.OPT_SERIALIZE_NUMPY)
    return {"records": np.frombuffer(text, np.uint8)}


def _ground(xyz: Floats, kinds: NDArray[Any], shape: Any) -> float | None:
    heights = xyz[kinds == GROUND, 2]
    if not len(heights):
        heights = xyz[(kinds == EITHER) & ~shapely.intersects_xy(shape, xyz[:, :2]), 2]
    return float(np.quantile(heights, _LOW)) if len(heights) else None


def _building(
    shape: Any, xyz: Floats, ground: float | None, nearby: float, options: RoofOptions
) -> dict[str, Any]:
    record: dict[str, Any] = {"points": 0, "n_faces": 0, "faces": [], "solid": None}
    try:
        footprint = footprint_of(shape)
    except InputError:
        return record | {"status": "no footprint"}
    # Neighbouring files may overlap; and the order of the files then counts for nothing.
    xyz = np.unique(xyz[shapely.intersects_xy(footprint, xyz[:, :2])], axis=0)
    record["points"], failure = len(xyz), "no points"
    seen = (
        shapely.multipoints(xyz[:, :2]).convex_hull.buffer(_SEEN) if len(xyz) else shapely.Polygon()
    )
    record["covered"] = round((seen & footprint).area / footprint.area, 3)
    if len(xyz):
        try:
            roof = fit_roof(
                xyz, footprint, ground, options.penalty, options.min_area, options.prove
            )
            fit, faces = roof.regions, roof.polygons()["features"]
            record |= {"objective": fit.objective, "bound": fit.bound, "gap": fit.gap}
            return (
                record | {"n_faces": roof.n_faces, "faces": faces} | _described(roof.solid(), xyz)
            )
        except Exception as error:  # one building must not cost the town
            failure = f"failed: {type(error).__name__}: {error}"
    origin = np.rint(footprint.bounds[:2])
    bare = FacePoints(xyz - np.r_[origin, 0], np.full(len(xyz), -1, np.int32), np.empty((0, 3)))
    floor = nearby if ground is None else ground
    return record | _described(solid_of(footprint, bare, floor, origin, failure), xyz)


def _described(solid: Solid, xyz: Floats) -> dict[str, Any]:
    if not solid.surfaces:
        return {"status": solid.status}
    rmse = float(np.sqrt(np.mean(solid.distances(xyz) ** 2))) if len(xyz) else None
    heights = solid.vertices[:, 2]
    return {
        "status": solid.status,
        "rmse": rmse,
        "volume": solid.volume,
        "ground": heights.min(),
        "height": round(float(np.ptp(heights)), 3),
        "solid": vars(solid) | {"vertices": np.ascontiguousarray(solid.vertices)},
    }
