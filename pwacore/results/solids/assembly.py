"""A `Solid` for any footprint: roofed if that works, and else a prism."""

from typing import Any

import numpy as np
import shapely

from pwacore.results.solids.building import FacePoints, clean_parts, prism, roofed
from pwacore.results.solids.cells import GRID
from pwacore.results.solids.shell import Corner, Facet
from pwacore.results.solids.solid import Solid
from pwacore.runtime.arrays import Floats

STOREY = 3.0  # metres; the height of what nobody measured
_LEAST_HEIGHT = 0.3
_PRISM_QUANTILE = 0.7  # of the points' heights; walls pull the median down


def solid_of(
    footprint: Any, faces: FacePoints, ground: float, origin: Floats, failure: str | None = None
) -> Solid:
    """`faces` are relative to `origin`, which is whole metres. A `failure` asks for the prism."""
    parts = clean_parts(shapely.transform(footprint, lambda xy: xy - origin))
    floor, shells, status = round(ground / GRID), [], failure
    if not len(faces.planes):
        status = status or ("no faces" if len(faces.points) else "no points")
    for part in parts:
        near = shapely.intersects_xy(part.buffer(0.5), faces.points[:, :2])
        heights = faces.points[near, 2] if near.any() else faces.points[:, 2]
        top = float(np.quantile(heights, _PRISM_QUANTILE)) if len(heights) else ground + STOREY
        top = max(top, ground + _LEAST_HEIGHT)
        shell = None
        if status is None and (faces.labels[near] >= 0).any():
            shell = roofed(part, faces, floor, top)
            if shell is None:
                return solid_of(footprint, faces, ground, origin, "no valid solid")
        shell = shell or prism(part, floor, top)
        shells += [shell] if shell else []
    if not shells:
        status = "no footprint"
    elif status is None and all(face < 0 for shell in shells for _, face, _ in shell):
        status = "no faces"
    return _numbered(shells, origin, status or "ok")


def _numbered(shells: list[list[Facet]], origin: Floats, status: str) -> Solid:
    numbers: dict[Corner, int] = {}
    facets = [facet for shell in shells for facet in shell]
    surfaces = [
        [[numbers.setdefault(corner, len(numbers)) for corner in ring] for ring in rings]
        for _, _, rings in facets
    ]
    return Solid(
        (np.array(list(numbers)).reshape(-1, 3) + np.r_[origin, 0] / GRID).round() / (1 / GRID),
        surfaces,
        [kind for kind, _, _ in facets],
        np.array([face for _, face, _ in facets], np.int32),
        np.repeat(np.arange(len(shells), dtype=np.int32), [len(shell) for shell in shells]),
        status,
    )
