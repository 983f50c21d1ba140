"""The faces of a building's roof."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from numpy.typing import NDArray

from pwacore.results.maps import slope_and_aspect
from pwacore.results.points import GraphResult
from pwacore.results.polygons import features
from pwacore.results.solids.assembly import STOREY, solid_of
from pwacore.results.solids.building import FacePoints
from pwacore.results.solids.outline import outline_of
from pwacore.results.solids.solid import Solid
from pwacore.results.voronoi import voronoi_regions
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FLAT_DEGREES = 3.0
"""A flat roof falls by up to this much to its drains, and faces no way."""
FACE_COLUMNS = (
    *("face", "points", "slope_degrees", "aspect_degrees", "area", "true_area"),
    *("min_height", "mean_height", "max_height", "intercept", "slope_x", "slope_y", "rmse"),
)
_GEOMETRY_ERRORS = (
    shapely.errors.ShapelyError,
    ArithmeticError,
    LookupError,
    RuntimeError,
    ValueError,
)


@dataclass(frozen=True, eq=False, repr=False)
class Roof:
    """The faces that `fit_roof` found. Lengths are in metres.

    Attributes
    ----------
    points : ndarray, shape (n, 3)
    labels : ndarray, shape (n,)
        The face of each point, from the largest down; −1 for none.
    planes : ndarray, shape (n_faces, 3)
        `z = intercept + slope_x · x + slope_y · y`, by least squares.
    regions : GraphResult
        The fit behind the faces. A bound and a gap are about it, and not about the polygons.
    footprint : shapely geometry or None
    ground : float or None
        Both as given.

    Examples
    --------
    >>> import pwacore
    >>> gable = pwacore.datasets.house("gable")
    >>> roof = pwacore.fit_roof(gable.points, gable.footprint, gable.ground)
    >>> roof.faces()["area"].round().tolist(), round(roof.solid().volume)
    ([48.0, 48.0], 624)
    """

    points: Floats
    labels: Ints
    planes: Floats
    regions: GraphResult
    footprint: Any = None
    ground: float | None = None

    @property
    def n_faces(self) -> int:
        return len(self.planes)

    def __repr__(self) -> str:
        gap = "" if self.regions.gap is None else f", gap={self.regions.gap:.2%}"
        return f"Roof(n_faces={self.n_faces}, points={len(self.points)}{gap})"

    def faces(self) -> dict[str, NDArray[Any]]:
        """A table of the faces, as `pandas.DataFrame` takes it.

        Returns
        -------
        dict of ndarray
            `face`, `points`, `slope_degrees`, `aspect_degrees` (clockwise from the second axis;
            NaN below a slope of 3°), `area` from above and `true_area` (of its polygons),
            `min_height`, `mean_height` and `max_height` (of its points), `intercept`, `slope_x`,
            `slope_y`, and `rmse`, at a right angle to the plane.
        """
        on, count = self.labels >= 0, self.n_faces
        labels, (x, y, z), (intercept, east, north) = (
            self.labels[on],
            self.points[on].T,
            self.planes.T,
        )
        sizes, tilt = np.bincount(labels, minlength=count), np.sqrt(1 + east**2 + north**2)
        errors = intercept[labels] + east[labels] * x + north[labels] * y - z
        low, high = np.full(count, np.inf), np.full(count, -np.inf)
        np.minimum.at(low, labels, z)
        np.maximum.at(high, labels, z)
        slope, aspect = slope_and_aspect(east, north)
        area = np.array([shape.area for shape in self._shapes])
        mean, squares = (np.bincount(labels, each, count) / sizes for each in (z, errors**2))
        columns = (
            *(np.arange(count), sizes, slope, np.where(slope < FLAT_DEGREES, np.nan, aspect)),
            *(area, area * tilt, low, mean, high, intercept, east, north, np.sqrt(squares) / tilt),
        )
        return dict(zip(FACE_COLUMNS, columns, strict=True))

    def polygons(self) -> dict[str, Any]:
        """The faces in 3D, as a GeoJSON feature collection with the columns of `faces`.

        They are the roof of `solid`, and tile the footprint. A face that gets no part of it has no
        geometry. If the solid is only a prism, a face covers the ground nearest to its points.
        """
        shapes = [None if s.is_empty else shapely.geometry.mapping(s) for s in self._shapes]
        return {"type": "FeatureCollection", "features": features(shapes, self.faces())}

    def solid(self) -> Solid:
        """The closed building. If none can be made it is a prism, whose `status` says why."""
        return self._solid

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this roof to an `.npz` file that `pwacore.load` reads back exactly."""
        from pwacore.io.saved import save

        save(self, path)

    def plot(self) -> "Figure":
        """A figure of the points and polygons from above, and of the solid."""
        from pwacore.plots.roofs import plot_roof

        return plot_roof(self)

    @cached_property
    def _local(self) -> FacePoints:
        origin, planes = origin_of(self.points), self.planes.copy()
        planes[:, 0] += planes[:, 1:] @ origin
        return FacePoints(self.points - np.r_[origin, 0], self.labels, planes)

    @cached_property
    def _outline(self) -> Any:
        if self.footprint is not None:
            return self.footprint
        xy = self._local.points[:, :2]
        try:
            outline = outline_of(xy[self.labels >= 0], self.planes[:, 1:])
        except _GEOMETRY_ERRORS:  # too few points, or all in a line
            outline = shapely.MultiPoint(xy).buffer(0.25).minimum_rotated_rectangle
        return shapely.transform(outline, lambda corners: corners + origin_of(self.points))

    @cached_property
    def _solid(self) -> Solid:
        ground, heights = self.ground, self.points[:, 2]
        if ground is None:
            ground = min(heights.min(), heights[self.labels >= 0].min(initial=np.inf) - STOREY)
        arguments = self._outline, self._local, float(ground), origin_of(self.points)
        try:
            return solid_of(*arguments)
        except _GEOMETRY_ERRORS:
            return solid_of(*arguments, "no valid solid")

    @cached_property
    def _shapes(self) -> list[Any]:
        solid, parts = self._solid, [list[Any]() for _ in self.planes]
        for face, rings in zip(solid.faces.tolist(), solid.surfaces, strict=True):
            if face >= 0:
                shell, *holes = (solid.vertices[ring] for ring in rings)
                parts[face].append(shapely.Polygon(shell, holes))
        if self.n_faces and not any(parts):
            on = self.labels >= 0
            cells = voronoi_regions(self.points[on, :2], self.labels[on])[0]
            for own, cell, plane in zip(parts, cells, self.planes, strict=True):
                clipped = shapely.get_parts(shapely.geometry.shape(cell) & self._outline)
                own += [_lifted(part, plane) for part in clipped if part.area > 0]
        return [own[0] if len(own) == 1 else shapely.MultiPolygon(own) for own in parts]


def origin_of(points: Floats) -> Floats:
    """Whole metres amid a building, from which its positions keep their digits."""
    return np.asarray(np.rint(np.median(points[:, :2], axis=0)))


def footprint_of(given: Any) -> Any:
    """A valid polygon or several, from anything that a user may hold one in."""
    try:
        if isinstance(given, dict) or hasattr(given, "__geo_interface__"):
            given = given.get("geometry", given) if isinstance(given, dict) else given
            shape = given if shapely.is_geometry(given) else shapely.geometry.shape(given)
        else:
            shape = shapely.Polygon(given)
        shape = shapely.force_2d(shape)
        if np.isfinite(shapely.get_coordinates(shape)).all():
            parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shape)))
            if (whole := shapely.union_all(parts[shapely.area(parts) > 0])).area > 0:
                return whole
    except (*_GEOMETRY_ERRORS, TypeError, AttributeError):
        pass
    raise InputError("a footprint must be a polygon with an area: a shape, GeoJSON or its corners")


def _lifted(polygon: Any, plane: Floats) -> Any:
    def lift(xyz: Floats) -> Floats:
        return np.asarray(np.c_[xyz[:, :2], plane[0] + xyz[:, :2] @ plane[1:]])

    return shapely.transform(shapely.force_3d(shapely.orient_polygons(polygon)), lift, True)
