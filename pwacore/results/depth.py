"""The result of a fit to a depth frame."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from pwacore.results.result import Result
from pwacore.results.space import columns_in_space, reciprocal
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DepthResult(Result):
    """A fit of inverse depth.

    `y`, `fitted` and `predict` are depths, infinite where a plane lies beyond the horizon.
    `planes`, `penalty`, `objective` and `bound` are in inverse depth: 1/m for a frame in metres.

    Attributes
    ----------
    intrinsics
        The 3×3 camera matrix, if one was given.
    normals
        `(regions, 3)` unit vectors in the camera's frame, pointing away from it.
    distances
        `(regions,)`: region `k` lies in the plane `normals[k] · (x, y, z) = distances[k]`.

    Examples
    --------
    >>> wall = pwacore.fit_depth([[2.0] * 4] * 4, intrinsics=(4, 4, 1.5, 1.5))
    >>> wall.distances.round(6).tolist()
    [2.0]
    """

    intrinsics: Floats | None
    normals: Floats | None
    distances: Floats | None

    def regions(self, transform: Any = None, crs: Any = None) -> dict[str, NDArray[Any]]:
        """As in `Result`; with intrinsics also `normal_x`, `normal_y`, `normal_z`, `distance`."""
        if transform is not None or crs is not None:
            raise InputError("a depth frame is no map; for heights use fit, not fit_depth")
        return super().regions() | columns_in_space(self.normals, self.distances)

    @staticmethod
    def _from_planes(values: Floats) -> Floats:
        return reciprocal(values)
