"""A footprint tiled by faces, as a planar graph that stays valid while it is tidied."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from pwacore.results.solids.cells import GRID, OUTSIDE, Arrangement
from pwacore.runtime.arrays import Floats, Ints

Edge = tuple[int, int]
Rings = list[list[int]]
CLEARANCE = 2 * GRID  # between a vertex and any other edge, so that no validator merges them
_STRAIGHT = 2.5 * GRID  # rounding moves a vertex and its neighbours this far off their line
_CREASE = 0.01  # metres; planes that differ by less at both ends of an edge meet in it


@dataclass
class Subdivision:
    """Vertices, and for each directed edge the face on its left."""

    vertices: list[complex]
    """Positions, as `x + iy`. Some are no longer in use."""
    left: dict[int, dict[int, int]]
    """`left[u][v]` is a face or `OUTSIDE`."""
    corners: frozenset[int]
    """Those of the footprint. They never move."""
    creases: set[Edge]
    """The edges in which their two planes meet, in both directions."""
    planes: Floats

    @classmethod
    def dissolved(
        cls, cut: Arrangement, labels: Ints, planes: Floats, corners: Floats
    ) -> "Subdivision":
        """From labelled cells, without the edges inside faces and the vertices inside edges."""
        sides = np.r_[labels, OUTSIDE][cut.sides]
        kept = sides[:, 0] != sides[:, 1]
        left: dict[int, dict[int, int]] = {}
        for (u, v), (a, b) in zip(cut.edges[kept].tolist(), sides[kept].tolist(), strict=True):
            left.setdefault(u, {})[v], left.setdefault(v, {})[u] = a, b
        fixed = np.isin(np.rint(cut.vertices / GRID) @ [1, 1j], np.rint(corners / GRID) @ [1, 1j])
        numbers = frozenset(np.flatnonzero(fixed).tolist())
        tiling = cls((cut.vertices @ [1, 1j]).tolist(), left, numbers, set(), planes)
        tiling.straighten()
        for u, v in tiling.inner_edges():
            if max(abs(tiling.jump(u, v, end)) for end in (u, v)) < _CREASE:
                tiling.creases |= {(u, v), (v, u)}
        return tiling

    def copy(self) -> "Subdivision":
        left = {u: dict(around) for u, around in self.left.items()}
        return Subdivision(list(self.vertices), left, self.corners, set(self.creases), self.planes)

    def edges(self) -> list[Edge]:
        return [(u, v) for u, around in self.left.items() for v in around if u < v]

    def inner_edges(self) -> list[Edge]:
        return [(u, v) for u, v in self.edges() if not self.on_outline(u, v)]

    def on_outline(self, u: int, v: int) -> bool:
        return OUTSIDE in (self.left[u][v], self.left[v][u])

    def height(self, face: int, vertex: int) -> float:
        (level, east, north), place = self.planes[face].tolist(), self.vertices[vertex]
        return float(level + east * place.real + north * place.imag)

    def jump(self, u: int, v: int, at: int) -> float:
        """By how much the plane left of an edge is above the one on its right, at a vertex."""
        return self.height(self.left[u][v], at) - self.height(self.left[v][u], at)

    def join(self, u: int, v: int, left: int, right: int, crease: bool = False) -> None:
        self.left.setdefault(u, {})[v], self.left.setdefault(v, {})[u] = left, right
        if crease:
            self.creases |= {(u, v), (v, u)}

    def remove(self, u: int, v: int) -> tuple[int, int, bool]:
        """Take an edge away, and return what `join` needs to put it back."""
        found = self.left[u].pop(v), self.left[v].pop(u), (u, v) in self.creases
        self.creases -= {(u, v), (v, u)}
        for end in (u, v):
            if not self.left[end]:
                del self.left[end]
        return found

    def split(self, u: int, v: int, share: float) -> int:
        """A new vertex, this share of the way along an edge."""
        place = self.vertices[u] + share * (self.vertices[v] - self.vertices[u])
        self.vertices.append(on_grid(place))
        middle, sides = len(self.vertices) - 1, self.remove(u, v)
        self.join(u, middle, *sides)
        self.join(middle, v, *sides)
        return middle

    def merge(self, u: int, v: int) -> None:
        """Move `u` onto `v`. A triangle on their edge, if they have one, vanishes."""
        if v in self.left[u]:
            self.remove(u, v)
        for w in list(self.left.get(u, ())):
            left, right, crease = self.remove(u, w)
            if w in self.left.get(v, ()):
                old_left, old_right, old_crease = self.remove(v, w)
                to_u, to_w = (self.vertices[end] - self.vertices[v] for end in (u, w))
                left, right = (left, old_right) if (to_u / to_w).imag > 0 else (old_left, right)
                crease = crease and old_crease and OUTSIDE not in (left, right)
            if left != right:
                self.join(v, w, left, right, crease)

    def straighten(self) -> None:
        """Remove the vertices at which nothing meets or turns."""
        for v in list(self.left):
            if len(self.left[v]) == 2 and v not in self.corners:
                u, w = self.left[v]
                chord = self.vertices[w] - self.vertices[u]
                aside = abs(((self.vertices[v] - self.vertices[u]) / chord).imag * chord)
                if w not in self.left[u] and (aside <= _STRAIGHT or self.on_outline(u, v)):
                    left, right, crease = self.remove(u, v)
                    self.join(u, w, left, right, self.remove(v, w)[2] and crease)

    def polygons(self, clearance: float = CLEARANCE) -> list[tuple[int, Rings]] | None:
        """Each polygon's face and rings, with it on their left; `None` if this is no tiling.

        It is one if edges meet only at their ends, and all round each polygon agree on its face.
        """
        places = np.array(self.vertices)[np.array(self.edges())]
        network = shapely.multilinestrings(np.stack([places.real, places.imag], axis=-1))
        numbers = {self.vertices[v]: v for v in self.left}
        if len(numbers) < len(self.left) or not shapely.is_simple(network):
            return None
        if clearance and shapely.minimum_clearance(network) < clearance:
            return None
        shapes = shapely.orient_polygons(shapely.get_parts(shapely.polygonize([network])))
        loops, owners = shapely.get_rings(shapes, return_index=True)
        coordinates, which = shapely.get_coordinates(loops, return_index=True)
        path = [numbers[place] for place in (coordinates @ [1, 1j]).tolist()]
        rings: list[Rings] = [[] for _ in shapes]
        starts = np.searchsorted(which, np.arange(len(loops) + 1)).tolist()
        for owner, (start, stop) in zip(owners.tolist(), pairwise(starts), strict=True):
            rings[owner].append(path[start : stop - 1])
        found, covered = [], 0
        for polygon in rings:
            faces = [self.left[r[k - 1]][r[k]] for r in polygon for k in range(len(r))]
            if len(set(faces)) > 1:
                return None
            if faces[0] != OUTSIDE:
                found.append((faces[0], polygon))
                covered += len(faces)
        sides = sum(face != OUTSIDE for around in self.left.values() for face in around.values())
        return found if covered == sides and self.corners <= self.left.keys() else None


def on_grid(place: complex) -> complex:
    return complex(round(place.real / GRID) * GRID, round(place.imag / GRID) * GRID)
