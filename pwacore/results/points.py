"""The result of a fit on scattered points, a mesh or any other graph."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pwacore.results.maps import Georeference
from pwacore.results.regions import check_places, link_regions, region_table
from pwacore.results.result import Result
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError

if TYPE_CHECKING:
    import networkx
    from matplotlib.figure import Figure

    from pwacore.results.surfaces import Surfaces

_IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GraphResult(Result):
    """The `Result` of a `GraphModel`. Its arrays have a row for each point, in the order given.

    Attributes
    ----------
    points : ndarray, shape (n, d)
        A copy of the positions. `planes` are in these coordinates.
    edges : ndarray, shape (m, 2)
        Those of the model. Per-edge arrays have an entry for each.

    Examples
    --------
    >>> import pwacore
    >>> result = pwacore.fit_points([(0, 0), (2, 0), (0, 1), (2, 1)], [1, 3, 1, 3], penalty=1)
    >>> result.predict([(1, 0.5)]).round(9).tolist()
    [2.0]
    """

    points: Floats
    edges: Ints

    def predict(self, points: ArrayLike | None = None) -> Floats:
        """The plane of the nearest point's region, with full accuracy at any offset.

        Parameters
        ----------
        points : array_like, shape (..., d), optional
            By default the result's own, which fills in the missing values.

        Returns
        -------
        ndarray, shape (...) or (..., channels)
        """
        if points is None:
            filled, missing = self.fitted.copy(), self.labels < 0
            filled[missing] = self.predict(self.points[missing])
            return filled
        where = check_places(points, self.points.shape[1])
        flat = where.reshape(-1, where.shape[-1])
        known, tree = self._known
        values = self._extend(known[tree.query(flat.clip(-1e150, 1e150))[1]], flat)
        return values.reshape(where.shape[:-1] + self.fitted.shape[1:])

    def regions(self, transform: Any = None, crs: Any = None) -> dict[str, NDArray[Any]]:
        """A table of the regions, as `pandas.DataFrame` takes it.

        Parameters
        ----------
        transform : None
            Points are in their own coordinates, so none is taken.
        crs : str or CRS, optional
            Of `points`, for the units of lengths and heights.

        Returns
        -------
        dict of ndarray
            The columns of `Result.regions`, where `start_k` and `stop_k` are the least and the
            largest coordinate. In 2D also the mean `x` and `y`, `slope_degrees`,
            `aspect_degrees` (clockwise from the second axis), `true_aspect_degrees` and `height`.
        """
        return table_of(self, self._place(transform, crs))

    def polygons(self, transform: Any = None, crs: Any = None) -> dict[str, Any]:
        """The regions' outlines in 2D, as a GeoJSON feature collection.

        A region covers the ground that is nearest to its points, up to half a typical edge beyond
        the outermost ones. The properties are those of `regions`, and `area`.
        """
        return outlines_of(self, self._place(transform, crs))

    def graph(self) -> "networkx.Graph":
        """The regions, linked where edges join them: `length` counts those, `jump` their step."""
        a, b = self.edges[self.labels[self.edges[:, 0]] != self.labels[self.edges[:, 1]]].T
        midpoints = self.points[a] + (self.points[b] - self.points[a]) / 2
        near, far = self._extend(a, midpoints), self._extend(b, midpoints)
        return link_regions(self.labels[self.labels >= 0], self.labels[[a, b]], near, far)

    def surfaces(self, tolerance: float | None = None, min_size: int | None = None) -> "Surfaces":
        """Refused: use `fit_roof` for an airborne scan, `find_cloud_surfaces` for a sensor's."""
        raise InputError("surfaces need an image; for points, see fit_roof and find_cloud_surfaces")

    def plot(self, kind: str = "fit", transform: Any = None, crs: Any = None) -> "Figure":
        """A figure: `"fit"` (input, regions, fit, residual), `"surface"` or `"trace"`."""
        from pwacore.plots import plot

        return plot(self, kind, self._place(transform, crs))

    @cached_property
    def _known(self) -> tuple[NDArray[np.intp], Any]:
        from scipy.spatial import KDTree

        known = np.flatnonzero(self.labels >= 0)
        return known, KDTree(self.points[known], balanced_tree=False)

    def _extend(self, samples: NDArray[Any], places: Floats) -> Floats:
        """Each sample's plane at its place. An intercept far from 0 would cost digits."""
        slopes = np.atleast_3d(self.planes)[self.labels[samples], 1:]
        rise = np.einsum("ij,ijk->ik", places - self.points[samples], slopes)
        return np.asarray(self.fitted[samples].reshape(rise.shape) + rise)

    @staticmethod
    def _place(transform: Any, crs: Any) -> Georeference:
        if transform is not None:
            raise InputError("points are in their own coordinates, and take no transform")
        return unmoved(crs)


def unmoved(crs: Any) -> Georeference:
    """The place of points that are in map coordinates already."""
    place = Georeference.given(_IDENTITY, crs)
    assert place is not None
    return place


def table_of(result: GraphResult, place: Georeference) -> dict[str, NDArray[Any]]:
    labels, points = result.labels[result.labels >= 0], result.points[result.labels >= 0]
    table = region_table(result, points.T, 0)
    if points.shape[1] != 2:
        return table
    x, y = (np.bincount(labels, axis) / table["size"] for axis in points.T)
    planes = result.planes[:, [0, 2, 1]]
    planes[:, 0] += (planes[:, 1] + planes[:, 2]) / 2  # a raster counts from a cell's corner
    columns = place.columns(np.ones(len(x)), y - 0.5, x - 0.5, planes)
    return table | {name: column for name, column in columns.items() if "area" not in name}


def outlines_of(result: GraphResult, place: Georeference) -> dict[str, Any]:
    from pwacore.results.polygons import collection_header, features
    from pwacore.results.voronoi import voronoi_regions

    if result.points.shape[1] != 2:
        raise InputError(f"polygons need points in 2D, not in {result.points.shape[1]}D")
    inside = result.labels >= 0
    geometries, areas = voronoi_regions(result.points[inside], result.labels[inside])
    table = table_of(result, place) | {"area": areas}
    return collection_header(place) | {"features": features(geometries, table)}
