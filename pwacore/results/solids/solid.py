"""A closed building."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import kernel


@dataclass(frozen=True, eq=False, repr=False)
class Solid:
    """Planar surfaces that enclose a building: one closed shell for each part of its footprint.

    Attributes
    ----------
    vertices : ndarray, shape (v, 3)
        In the coordinates of the points, on whole millimetres.
    surfaces : list of list of list of int
        For each surface its rings, as numbers of vertices. The first ring runs anticlockwise as
        seen from outside; any others are holes, and run clockwise.
    kinds : list of str
        For each surface "RoofSurface", "WallSurface" or "GroundSurface", as in CityJSON.
    faces : ndarray, shape (surfaces,)
        The face of the roof that each surface belongs to, or −1.
    parts : ndarray, shape (surfaces,)
        The shell that each surface belongs to.
    status : str
        "ok", or why this is only a prism with a level top.

    Examples
    --------
    >>> house = pwacore.datasets.house("gable")
    >>> solid = pwacore.fit_roof(house.points, house.footprint, house.ground).solid()
    >>> solid.status, solid.kinds.count("RoofSurface")
    ('ok', 2)
    """

    vertices: Floats
    surfaces: list[list[list[int]]]
    kinds: list[str]
    faces: Ints
    parts: Ints
    status: str = "ok"

    def __repr__(self) -> str:
        return (
            f"Solid(status={self.status!r}, {len(self.surfaces)} surfaces, "
            f"{len(self.vertices)} vertices, volume={self.volume:.1f})"
        )

    @property
    def volume(self) -> float:
        """In cubic metres."""
        edges, starts = self._edges()
        return float((self.vector_areas() * edges[starts[:-1], 0]).sum() / 3)

    def vector_areas(self) -> Floats:
        """`(surfaces, 3)`: each surface's outward normal times its area."""
        edges, starts = self._edges()
        return np.asarray(np.add.reduceat(np.cross(edges[:, 0], edges[:, 1]), starts[:-1]) / 2)

    def distances(self, points: ArrayLike) -> Floats:
        """How far each of the `(n, 3)` points is from the nearest surface, in metres."""
        areas = self.vector_areas()
        normals = areas / np.linalg.norm(areas, axis=1, keepdims=True)
        local = np.ascontiguousarray(np.reshape(points, (-1, 3)) - self.vertices[:1])
        return _distances(local, *self._edges(), normals)

    def triangles(self) -> tuple[Ints, Ints]:
        """A mesh: `(t, 3)` numbers of `vertices`, and each triangle's surface."""
        found = [
            (*triangle, surface)
            for surface, normal in enumerate(self.vector_areas())
            for triangle in self._triangulate(self.surfaces[surface], normal)
        ]
        table = np.array(found, np.int32).reshape(-1, 4)
        return table[:, :3], table[:, 3]

    def _triangulate(self, rings: list[list[int]], normal: Floats) -> list[list[int]]:
        import shapely

        axis = int(np.abs(normal).argmax()) if normal[2] ** 2 < 1e-4 * normal @ normal else 2
        kept = [(axis + 1) % 3, (axis + 2) % 3][:: 1 if normal[axis] > 0 else -1]
        flat: Any = np.rint((self.vertices - self.vertices[0])[:, kept] * 1000)  # exact tests
        numbers = {tuple(flat[v]): v for ring in rings for v in ring}
        polygon = shapely.Polygon(flat[rings[0]], [flat[ring] for ring in rings[1:]])
        pieces = shapely.orient_polygons(shapely.constrained_delaunay_triangles(polygon))
        corners = shapely.get_coordinates(pieces).reshape(-1, 4, 2)[:, :3].tolist()
        return [[numbers[tuple(corner)] for corner in triangle] for triangle in corners]

    def _edges(self) -> tuple[Floats, NDArray[np.int64]]:
        """The `(e, 2, 3)` ends of all edges, from the first vertex; and each surface's first."""
        pairs = [(r[k - 1], r[k]) for rings in self.surfaces for r in rings for k in range(len(r))]
        starts = np.cumsum([0, *(sum(map(len, rings)) for rings in self.surfaces)], dtype=np.int64)
        return (self.vertices - self.vertices[:1])[np.array(pairs, int).reshape(-1, 2)], starts


@kernel
def _distances(points: Floats, edges: Floats, starts: NDArray[np.int64], normals: Floats) -> Floats:
    """To a surface's plane if the foot lies inside, by the even-odd rule; else to its edges."""
    found = np.empty(len(points))
    for p in range(len(points)):
        least = np.inf
        for s in range(len(normals)):
            height, axis = 0.0, 0
            for k in range(3):
                height += (points[p, k] - edges[starts[s], 0, k]) * normals[s, k]
                axis = k if abs(normals[s, k]) > abs(normals[s, axis]) else axis
            if height * height >= least:
                continue
            i, j, inside = (axis + 1) % 3, (axis + 2) % 3, False
            u, v = points[p, i] - height * normals[s, i], points[p, j] - height * normals[s, j]
            for e in range(starts[s], starts[s + 1]):
                along = length = apart = 0.0
                for k in range(3):
                    step, offset = edges[e, 1, k] - edges[e, 0, k], points[p, k] - edges[e, 0, k]
                    along, length, apart = (
                        along + step * offset,
                        length + step**2,
                        apart + offset**2,
                    )
                share = min(max(along / length, 0.0), 1.0)
                least = min(least, apart - share * (2 * along - share * length))
                if (edges[e, 0, j] > v) != (edges[e, 1, j] > v):
                    share = (v - edges[e, 0, j]) / (edges[e, 1, j] - edges[e, 0, j])
                    if u < edges[e, 0, i] + share * (edges[e, 1, i] - edges[e, 0, i]):
                        inside = not inside
            least = height * height if inside else least
        found[p] = np.sqrt(max(least, 0.0))
    return found
