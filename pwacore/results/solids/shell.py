"""Roof, walls and floor over a tiling. Heights are whole steps of the grid."""

import cmath
import math
from itertools import pairwise

from pwacore.results.solids.cells import GRID, OUTSIDE
from pwacore.results.solids.tiling import Subdivision

ROOF, WALL, FLOOR = "RoofSurface", "WallSurface", "GroundSurface"
Corner = tuple[int, int, int]
Facet = tuple[str, int, list[list[Corner]]]
"""The kind, the face or −1, and the rings: the first runs anticlockwise, seen from outside."""
_Levels = dict[int, dict[int, int]]  # at each vertex, the height of each face

_SAME_HEIGHT = 8 * GRID  # rounding a vertex on a steep crease parts its planes by nearly this
_NICK = 0.03  # metres cut off a corner


def shell_over(tiling: Subdivision, floor: int) -> list[Facet] | None:
    """The facets of a closed 2-manifold, or `None` if this tiling gives none. It is changed."""
    for _ in range(3):
        levels = _levels(tiling, floor)
        saddles = [v for v in tiling.left if _is_saddle(tiling, v, levels[v])]
        if not saddles:
            break
        for v in saddles:
            _nick(tiling, v)
    for u, v in tiling.inner_edges():  # where the higher side changes, a wall has a waist
        a, b = tiling.left[u][v], tiling.left[v][u]
        if not saddles and (levels[u][a] - levels[u][b]) * (levels[v][a] - levels[v][b]) < 0:
            near, far = tiling.jump(u, v, u), tiling.jump(u, v, v)
            tiling.split(u, v, near / (near - far))
    levels, polygons = _levels(tiling, floor), tiling.polygons()
    if saddles or polygons is None:
        return None
    if any(z <= floor for at in levels.values() for face, z in at.items() if face != OUTSIDE):
        return None

    def climb(v: int, start: int, stop: int) -> list[Corner]:
        """From one face to another at a vertex, by way of every height that meets it."""
        low, high = sorted((levels[v][start], levels[v][stop]))
        passed = sorted({z for z in levels[v].values() if low <= z <= high})
        x, y = round(tiling.vertices[v].real / GRID), round(tiling.vertices[v].imag / GRID)
        return [(x, y, z) for z in (passed if levels[v][start] == low else passed[::-1])]

    facets: list[Facet] = [
        (ROOF, face, [[climb(v, face, face)[0] for v in ring] for ring in rings])
        for face, rings in polygons
    ]
    for u, v in tiling.inner_edges():
        a, b = tiling.left[u][v], tiling.left[v][u]
        if (levels[u][a] - levels[u][b]) * (levels[v][a] - levels[v][b]) < 0:
            return None
        if len(ring := climb(u, a, b) + climb(v, b, a)) > 2:
            facets.append((WALL, -1, [ring]))
    floors = []
    for loop in _outlines(tiling):
        turns = [k for k, v in enumerate(loop) if v in tiling.corners]
        floors.append([climb(loop[k], OUTSIDE, OUTSIDE)[0] for k in turns[:-1]])
        for start, stop in pairwise(turns):
            run = loop[start : stop + 1]
            over = [OUTSIDE, *(tiling.left[v][u] for u, v in pairwise(run)), OUTSIDE]
            ring = [c for v, ab in zip(run, pairwise(over), strict=True) for c in climb(v, *ab)]
            facets.append((WALL, -1, [ring]))
    facets.append((FLOOR, -1, floors))
    return facets if _is_closed(facets) else None


def _levels(tiling: Subdivision, floor: int) -> _Levels:
    levels: _Levels = {}
    for v, around in tiling.left.items():
        groups: list[list[tuple[float, int]]] = []
        for entry in sorted((tiling.height(f, v), f) for f in {*around.values()} - {OUTSIDE}):
            if not groups or entry[0] - groups[-1][0][0] > _SAME_HEIGHT:
                groups.append([])
            groups[-1].append(entry)
        levels[v] = {f: round((g[0][0] + g[-1][0]) / 2 / GRID) for g in groups for _, f in g}
        if OUTSIDE in around.values():
            levels[v][OUTSIDE] = floor
    return levels


def _fan(tiling: Subdivision, v: int) -> list[int]:
    """The neighbours of a vertex, anticlockwise."""
    return sorted(
        tiling.left[v], key=lambda w: cmath.phase(tiling.vertices[w] - tiling.vertices[v])
    )


def _is_saddle(tiling: Subdivision, v: int, levels: dict[int, int]) -> bool:
    """Whether heights rise and fall twice round a vertex, so that four walls share an edge."""
    if len(tiling.left[v]) < 4:
        return False
    heights = [levels[tiling.left[v][w]] for w in _fan(tiling, v)]
    rises = [b > a for a, b in pairwise([heights[-1], *heights]) if a != b]
    return sum(a != b for a, b in pairwise(rises[-1:] + rises)) > 2


def _nick(tiling: Subdivision, v: int) -> None:
    """Give the tip of the squarest corner at a vertex to the face beside it."""
    fan, places = _fan(tiling, v), tiling.vertices
    options = []
    for u, w in pairwise([fan[-1], *fan]):
        sine = math.sin(cmath.phase((places[w] - places[v]) / (places[u] - places[v])))
        if not (tiling.on_outline(v, u) and tiling.on_outline(v, w)) and sine > 0:
            size = min(_NICK / sine, abs(places[u] - places[v]) / 3, abs(places[w] - places[v]) / 3)
            options.append((size * sine, sine, size, u, w))
    if not options:
        return
    _, _, size, u, w = max(options, key=lambda option: (round(option[0], 3), option[1]))
    face = tiling.left[v][u]
    first, second = (tiling.split(v, end, size / abs(places[end] - places[v])) for end in (u, w))
    if tiling.on_outline(v, first):
        heir = tiling.remove(v, second)[0]
        tiling.left[v][first] = heir
    else:
        heir = tiling.remove(v, first)[1]
        tiling.left[second][v] = heir
        if tiling.left[v][second] == heir:
            tiling.remove(v, second)
    tiling.join(first, second, heir, face)


def _outlines(tiling: Subdivision) -> list[list[int]]:
    """Closed loops from a corner, with the outside on their left; the outermost first."""
    ahead = {u: v for u, at in tiling.left.items() for v, face in at.items() if face == OUTSIDE}
    loops = []
    for start in sorted(tiling.corners, key=lambda v: tiling.vertices[v].real):
        loop = [start]
        while loop[-1] in ahead:
            loop.append(ahead.pop(loop[-1]))
        if len(loop) > 1:
            loops.append(loop)
    return loops


def _is_closed(facets: list[Facet]) -> bool:
    edges = [(r[k - 1], r[k]) for _, _, rings in facets for r in rings for k in range(len(r))]
    return len(set(edges)) == len(edges) and set(edges) == {(b, a) for a, b in edges}
