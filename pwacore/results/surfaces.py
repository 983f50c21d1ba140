"""The planar surfaces of a frame or a map."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pwacore.results.space import columns_in_space, reciprocal
from pwacore.runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Surfaces:
    """Whole planes, as a person would point at them. Unlike a `Result` it claims no bound."""

    labels: Ints
    """0, 1, … from the largest surface down; −1 where missing or on no surface."""
    planes: Floats
    """`(surfaces, 3)`: the intercept and a slope per axis; of inverse depth if `is_depth`."""
    tolerance: float
    """As used, in the unit of `y`; for depth, at the median depth."""
    min_size: int
    y: Floats
    """A copy of the data, NaN where missing."""
    is_depth: bool = False
    intrinsics: Floats | None = None
    """The 3×3 camera matrix, if one was given."""
    normals: Floats | None = None
    """`(surfaces, 3)` unit vectors in the camera's frame, pointing away from it."""
    distances: Floats | None = None
    """`(surfaces,)`: surface `k` lies in the plane `normals[k] · (x, y, z) = distances[k]`."""

    @property
    def n_surfaces(self) -> int:
        return len(self.planes)

    @property
    def fitted(self) -> Floats:
        """Each sample's value on its surface, in the unit of `y`; NaN if it is on none."""
        level, down, across = np.r_[self.planes, np.full((1, 3), np.nan)].T
        rows, columns = np.ogrid[: len(self.labels), : self.labels.shape[1]]
        values: Floats = (
            level[self.labels] + down[self.labels] * rows + across[self.labels] * columns
        )
        return reciprocal(values) if self.is_depth else values

    def __repr__(self) -> str:
        return (
            f"Surfaces(n_surfaces={self.n_surfaces}, tolerance={self.tolerance:.3g}, "
            f"min_size={self.min_size})"
        )

    def table(self) -> dict[str, NDArray[Any]]:
        """Columns of size, centroid, plane and error, as `pandas.DataFrame` takes them."""
        rows, columns = on = np.nonzero(self.labels >= 0)
        labels = self.labels[on]
        sizes = np.bincount(labels)

        def mean(values: NDArray[Any]) -> Floats:
            return np.bincount(labels, values) / sizes

        table: dict[str, NDArray[Any]] = {"label": np.arange(self.n_surfaces), "size": sizes}
        table |= {"centroid_0": mean(rows), "centroid_1": mean(columns)}
        table |= dict(zip(("intercept", "slope_0", "slope_1"), self.planes.T.copy(), strict=True))
        errors = mean(np.abs(self.fitted - self.y)[on])
        table |= {"error": errors * sizes, "mean_error": errors}
        if self.intrinsics is not None:
            pixels = [mean(self.y[on] * factor) for factor in (columns, rows, 1)]
            table |= dict(zip("xyz", np.linalg.solve(self.intrinsics, pixels), strict=True))
        return table | columns_in_space(self.normals, self.distances)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write these surfaces to an `.npz` file that `pwacore.load` reads back exactly."""
        from pwacore.io.saved import save

        save(self, path)

    def plot(self) -> "Figure":
        """A figure of the input, the numbered surfaces, and each sample's distance from its own."""
        from pwacore.plots.surfaces import plot_surfaces

        return plot_surfaces(self)
