"""The planar surfaces of a frame or a map."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pwacore.problem.inputs import real_array
from pwacore.results.space import reciprocal
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL = np.cos(np.radians(20))  # a hand-held camera's guess at up is about that far off
_LARGE = 0.02  # of the readings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Surfaces:
    """Whole planes, as a person would point at them. Unlike a `Result` it claims no bound.

    Attributes
    ----------
    labels
        0, 1, … from the largest surface down; −1 where missing or on no surface.
    planes
        `(surfaces, 3)`: the intercept and a slope per axis; of inverse depth if `is_depth`.
    tolerance
        As used, in the unit of `y`; for depth, at the median depth.
    min_size
        As used.
    y
        A copy of the data, NaN where missing.
    is_depth
        Whether `y` holds depths or ranges.
    intrinsics
        The 3×3 camera matrix, if one was given.
    normals
        `(surfaces, 3)` unit vectors in the camera's frame, pointing away from it.
    distances
        `(surfaces,)`: surface `k` lies in the plane `normals[k] · (x, y, z) = distances[k]`. In a
        cloud, (x, y, z) counts from `origin`.
    ids
        `(surfaces,)`: numbers that stay with a surface through `previous=`, and are never reused.
    next_id
        The first id that has not been used.
    rays
        For a cloud or a lens, `(*labels.shape, 3)`: a sample lies at `y · ray`, and `planes` are
        the factors of the ray in `1 / y`.
    solid_angles
        With `rays`: how much of the view each sample stands for.
    origin
        A cloud's viewpoint.

    Examples
    --------
    >>> found = pwacore.find_cloud_surfaces(pwacore.datasets.lidar_scan())
    >>> ground = found.floor(up=(0, 0, 1))
    >>> round(float(found.table()["distance"][ground]), 1)
    1.7
    """

    labels: Ints
    planes: Floats
    tolerance: float
    min_size: int
    y: Floats
    is_depth: bool = False
    intrinsics: Floats | None = None
    normals: Floats | None = None
    distances: Floats | None = None
    ids: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    next_id: int = 0
    rays: Floats | None = None
    solid_angles: Floats | None = None
    origin: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        if len(self.ids) != len(self.planes):
            object.__setattr__(self, "ids", np.arange(len(self.planes)))

    @property
    def n_surfaces(self) -> int:
        return len(self.planes)

    @property
    def fitted(self) -> Floats:
        """Each sample's value on its surface, in the unit of `y`; NaN if it is on none."""
        if self.rays is not None:
            planes = np.r_[self.planes, np.full((1, 3), np.nan)]
            return reciprocal((planes[self.labels] * self.rays).sum(axis=-1))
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
        """A row for each surface, as columns that `pandas.DataFrame` takes.

        They are `label`, `size`, `centroid_0`, `centroid_1`, `intercept`, `slope_0`, `slope_1`,
        `error` and `mean_error`.

        In space there are also the centroid `x`, `y`, `z`, `normal_x`, `normal_y`, `normal_z`,
        `distance`, `area`, `rms` (the root mean square distance from the plane) and
        `normal_error_degrees` (one standard error, for at most 30 independent samples).
        """
        from pwacore.results.geometry import surface_table  # loading a result needs no kernels

        return surface_table(self)

    @property
    def areas(self) -> Floats:
        """The area that was seen of each surface, in the data's unit squared."""
        self._in_space("areas")
        return self.table()["area"]

    def outlines(self) -> list[list[Floats]]:
        """For each surface its closed rings in space, each `(k, 3)` and in its plane.

        Seen from the viewpoint, a shell runs anticlockwise; the holes after it run clockwise.
        """
        from pwacore.results.geometry import surface_outlines

        self._in_space("outlines")
        return surface_outlines(self)

    def floor(self, up: ArrayLike) -> int | None:
        """The number of the lowest large surface that faces `up` within 20°; `None` if none does.

        Parameters
        ----------
        up : array_like, shape (3,)
            Against gravity, in the sensor's frame: `(0, -1, 0)` for a level camera.
        """
        normals, distances = self._in_space("a floor")
        up = real_array(up, "up")
        if up.shape != (3,) or not 0 < np.linalg.norm(up) < np.inf:
            raise InputError("up must be three finite numbers that are not all zero")
        sizes = np.bincount(self.labels.ravel() + 1)[1:]
        level = -normals @ up >= _LEVEL * np.linalg.norm(up)
        level &= sizes >= _LARGE * np.count_nonzero(self.y > 0)
        return int(np.where(level, distances, -np.inf).argmax()) if level.any() else None

    def points(self) -> Floats:
        """Each sample in space, `(*labels.shape, 3)`; NaN where missing."""
        self._in_space("points")
        rays = self.rays
        if rays is None:
            assert self.intrinsics is not None
            rows, columns = np.indices(self.labels.shape)
            pixels = np.stack([columns, rows, np.ones_like(rows)], axis=-1)
            rays = pixels @ np.linalg.inv(self.intrinsics).T
        return np.asarray(rays * self.y[..., None] + (self.origin or 0))

    def save_ply(self, path: str | os.PathLike[str]) -> None:
        """Write the samples as a PLY cloud, with a colour for each of `ids`."""
        from pwacore.io.clouds import write_ply
        from pwacore.plots.colours import id_colours

        known = self.y > 0
        write_ply(self.points()[known], id_colours(self.ids)[self.labels[known]], Path(path))

    def _in_space(self, what: str) -> tuple[Floats, Floats]:
        if self.normals is None or self.distances is None:
            raise InputError(f"for {what} in space, give the intrinsics")
        return self.normals, self.distances

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write these surfaces to an `.npz` file that `pwacore.load` reads back exactly."""
        from pwacore.io.saved import save

        save(self, path)

    def plot(self) -> "Figure":
        """A figure of the input, the numbered surfaces, and each sample's distance from its own."""
        from pwacore.plots.surfaces import plot_surfaces

        return plot_surfaces(self)
