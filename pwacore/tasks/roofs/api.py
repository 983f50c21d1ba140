"""`fit_roof`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pwacore.model.graphs import check_points
from pwacore.noise.points import point_deviation
from pwacore.problem.inputs import non_negative, real_array
from pwacore.results.roof import Roof, footprint_of, origin_of
from pwacore.runtime.errors import InputError
from pwacore.tasks.points.api import fit_points
from pwacore.tasks.roofs.faces import Scanned, find_faces

_PENALTY = 5.0  # deviations of the noise
_LEAST_NOISE = 0.015  # metres; tiles and seams are this rough, however good the scanner
_MIN_AREA = 0.75  # square metres; chimneys are smaller
_AREA_OF_A_POINT = 0.8  # in squares of the median edge of a triangulation


def fit_roof(
    points: ArrayLike,
    footprint: Any = None,
    ground: float | None = None,
    penalty: float | None = None,
    min_area: float | None = None,
    time_limit: float | None = None,
    *,
    threads: int = 1,
) -> Roof:
    """Find the faces of one building's roof in its points.

    The points are fitted as by `fit_points`. Regions in one plane are then joined, and creases are
    put where planes meet. Walls, chimneys, aerials and trees are left on no face.

    Parameters
    ----------
    points : array_like, shape (n, 3)
        East, north and up in metres, at any offset.
    footprint : shapely geometry, GeoJSON mapping or array_like of shape (k, 2), optional
        What the polygons tile; it may have holes and several parts. By default an outline is made
        from the points.
    ground : float, optional
        The height of the floor. By default the lowest point, or a storey below the eaves.
    penalty : float, optional
        The cost of a cut edge, in metres. By default five deviations of the noise.
    min_area : float, optional
        Of a face, from above, in square metres. By default 0.75.
    time_limit : float, optional
        Seconds to spend on a proof, which `Roof.regions` then holds. By default none is sought.
    threads : int
        For the proof.

    Returns
    -------
    Roof

    Raises
    ------
    InputError
        If there are no points, one is not finite, or the footprint is no polygon.

    Examples
    --------
    >>> from pwacore.datasets import house
    >>> hip = house("hip", angle=30)
    >>> roof = fit_roof(hip.points, hip.footprint, hip.ground)
    >>> roof.n_faces, roof.faces()["slope_degrees"].round().tolist()
    (4, [37.0, 37.0, 37.0, 37.0])
    """
    xyz = check_points(points).copy()
    if xyz.shape[1] != 3:
        raise InputError(f"a roof needs points of shape (n, 3), not {np.shape(points)}")
    if ground is not None:
        if (height := real_array(ground, "ground")).ndim or not np.isfinite(height):
            raise InputError(f"ground must be one finite height, not {ground!r}")
        ground = float(height)
    outline = None if footprint is None else footprint_of(footprint)
    area = _MIN_AREA if min_area is None else non_negative(min_area, "min_area")
    xy, z = np.ascontiguousarray(xyz[:, :2] - origin_of(xyz)), xyz[:, 2].copy()
    noise = max(float(point_deviation(xy, z[:, None])[0]), _LEAST_NOISE)
    regions = fit_points(
        xyz[:, :2],
        z,
        penalty=_PENALTY * noise if penalty is None else penalty,
        strategy="heuristic" if time_limit is None else "exact",
        time_limit=time_limit,
        threads=threads,
    )
    lengths = np.hypot(*(xy[regions.edges[:, 0]] - xy[regions.edges[:, 1]]).T)
    spacing = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
    scan = Scanned(xy, z, regions.edges, spacing, noise)
    least = area / (_AREA_OF_A_POINT * spacing**2)
    labels, planes = find_faces(scan, regions.labels, regions.fitted, least)
    planes[:, 0] -= planes[:, 1:] @ origin_of(xyz)
    return Roof(xyz, labels, planes, regions, outline, ground)
