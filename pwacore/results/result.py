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
    """A partition into regions, the fit on each, and how far that is from the best possible."""

    labels: Ints
    """Shaped like the lattice: 0, 1, … in scan order, −1 where missing. Each is connected."""
    fitted: Floats
    """Shaped like `y`, NaN where missing."""
    planes: Floats
    """`(regions, 1 + ndim)`: the intercept, then a slope per axis; a last axis for channels."""
    objective: float
    """Weighted absolute error plus the penalties of the cut edges, in the units of `y`."""
    bound: float | None
    """No fit has a lower objective. `None` if no bound was sought."""
    gap: float | None
    """`(objective − bound) / objective`."""
    status: Status
    penalty: float | LinePenalty
    """The penalty as used."""
    stats: Stats
    y: Floats
    """A copy of the data, NaN where missing."""
    weights: Floats | None
    offsets: tuple[Offset, ...]
    planar: bool
    channel_axis: int | None
    """The axis of `y` that holds channels, never negative."""
    edge_weights: Floats | None = None
    must_cut: Bools | None = None
    must_join: Bools | None = None
    constraint_entries: Floats | None = None
    """`(entries, 3)`: the row, the edge and the factor of each entry of the rows of `constrain`."""
    constraint_limits: Floats | None = None
    """`(rows, 2)`: their lower and upper limits."""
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
        """Columns of size, bounding box, plane and error, as `pandas.DataFrame` takes them.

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
        """The graph of adjacent regions, with the length and the jump of each boundary."""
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
