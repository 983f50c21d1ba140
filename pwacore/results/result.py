"""The result of a fit on a lattice."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike, NDArray

from pwacore.problem.penalties import LinePenalty
from pwacore.results.maps import Georeference, map_columns
from pwacore.results.regions import predict, region_graph, region_table
from pwacore.runtime.arrays import Bools, Floats, Ints, Offset
from pwacore.solving.report import Stats, Status

if TYPE_CHECKING:
    import networkx
    from matplotlib.figure import Figure

    from pwacore.results.surfaces import Surfaces


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A partition into regions, the fit on each, and how far that is from the best possible.

    Attributes
    ----------
    labels
        Shaped like the lattice: 0, 1, … in scan order, −1 where missing. Each is connected.
    fitted
        Shaped like `y`, NaN where missing.
    planes
        `(regions, 1 + ndim)`: the intercept, then a slope per axis; a last axis for channels.
    objective
        Weighted absolute error plus the penalties of the cut edges, in the units of `y`. It is
        recomputed from `labels` and `fitted`.
    bound
        No fit has a lower objective. `None` if no bound was sought.
    gap
        `(objective − bound) / objective`, and 0 if that is mere rounding.
    status
        `"optimal"` if and only if the gap is closed, else `"feasible"`.
    penalty
        The penalty as used.
    stats
        How it came about; see `Stats`.
    y
        A copy of the data, NaN where missing.
    weights, offsets, planar, edge_weights, must_cut, must_join, bridge
        The problem, as it was given.
    channel_axis
        The axis of `y` that holds channels, never negative.
    constraint_entries
        `(entries, 3)`: the row, the edge and the factor of each entry of the rows of `constrain`.
    constraint_limits
        `(rows, 2)`: their lower and upper limits.

    Examples
    --------
    >>> result = pwacore.fit([[0, 1, 9, 9], [0, 1, 9, 9]], penalty=0.5)
    >>> result.labels.tolist(), result.objective, result.status == "optimal"
    ([[0, 0, 1, 1], [0, 0, 1, 1]], 1.0, True)
    >>> result.regions()["size"].tolist(), float(result.predict([0, 0.5]))
    ([4, 4], 0.5)
    """

    labels: Ints
    fitted: Floats
    planes: Floats
    objective: float
    bound: float | None
    gap: float | None
    status: Status
    penalty: float | LinePenalty
    stats: Stats
    y: Floats
    weights: Floats | None
    offsets: tuple[Offset, ...]
    planar: bool
    channel_axis: int | None
    edge_weights: Floats | None = None
    must_cut: Bools | None = None
    must_join: Bools | None = None
    constraint_entries: Floats | None = None
    constraint_limits: Floats | None = None
    bridge: int = 0

    @property
    def n_regions(self) -> int:
        return len(self.planes)

    def __repr__(self) -> str:
        proof = "" if self.gap is None else f", bound={self.bound:.6g}, gap={self.gap:.2%}"
        return (
            f"{type(self).__name__}(status='{self.status}', n_regions={self.n_regions}, "
            f"objective={self.objective:.6g}{proof})"
        )

    def predict(self, points: ArrayLike | None = None) -> Floats:
        """The planes at `points`, shaped `(..., ndim)`; by default at every lattice point.

        A point takes the plane of the nearest sample's region, which fills holes.
        """
        return self._from_planes(predict(self, points))

    def regions(self, transform: Any = None, crs: Any = None) -> dict[str, NDArray[Any]]:
        """A row for each region, as columns that `pandas.DataFrame` takes.

        They are `label`, `size`, the box `start_0`, `stop_0`, … as in a slice, the plane's
        `intercept`, `slope_0`, … (with channels, ending in `_channel_0`, …), the weighted `error`,
        and `mean_error`, which is that over the region's weight.

        With a map's affine `transform` and its `crs`, as rasterio gives them, also `area`, `x`,
        `y`, `slope_degrees` and `aspect_degrees`.
        """
        return region_table(self) | map_columns(self, Georeference.given(transform, crs))

    def polygons(self, transform: Any = None, crs: Any = None) -> dict[str, Any]:
        """The regions' outlines, with the columns of `regions`, as a GeoJSON feature collection."""
        from pwacore.results.polygons import feature_collection

        place = Georeference.given(transform, crs)
        return feature_collection(self.labels, self.regions(transform, crs), place)

    def graph(self) -> "networkx.Graph":
        """The graph of adjacent regions, each with its `size`.

        An edge has the boundary's `length` in cut edges, and its `jump`: the mean distance between
        the two planes at the midpoints of those edges, summed over channels.
        """
        return region_graph(self, self.bridge, self._from_planes)

    def surfaces(self, tolerance: float | None = None, min_size: int | None = None) -> "Surfaces":
        """Join the regions of a 2D fit with one channel into whole planes, without clutter."""
        from pwacore.tasks.surfaces.api import surfaces_of

        return surfaces_of(self, tolerance, min_size)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this result to an `.npz` file that `pwacore.load` reads back exactly."""
        from pwacore.io.saved import save

        save(self, path)

    def plot(self, kind: str = "fit", transform: Any = None, crs: Any = None) -> "Figure":
        """A figure: `"fit"` (input, regions, fit, residual), `"surface"` or `"trace"`.

        With a `transform`, `"fit"` has map axes.
        """
        from pwacore.plots import plot

        return plot(self, kind, Georeference.given(transform, crs))

    @staticmethod
    def _from_planes(values: Floats) -> Floats:
        """The values of the planes, in the units of `y`."""
        return values
