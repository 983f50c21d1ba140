"""Making corners of what nearly are: short edges vanish, and planes move a little to meet there."""

import numpy as np

from pwacore.results.solids.cells import OUTSIDE
from pwacore.results.solids.tiling import Edge, Subdivision, on_grid
from pwacore.runtime.arrays import Floats

_MISFIT_PER_METRE = 0.3  # of `reach`: how far apart a crease's planes may be at its new end
_SWERVE, _SWERVE_PER_METRE = 0.04, 0.01  # how far the end of a step may move sideways
_TIE = 0.03  # metres; a lower step at a vertex is closed
_VERTEX_VARIANCE = 0.3  # a free vertex resists a move as three points resist their plane's
_MET = 5e-4  # metres
_NEWTON_STEPS = 6


def collapsed(tiling: Subdivision, reach: float) -> Subdivision:
    """Without the edges shorter than `reach` metres that can go, shortest first."""
    for checked in (False, True):  # checking every step is seldom needed
        result, refused = tiling.copy(), set[Edge]()
        _split_beside_peaks(result, reach)
        while edge := _next_collapse(result, reach, refused):
            trial = result.copy() if checked else result
            trial.merge(*edge)
            if checked and trial.polygons(clearance=0) is None:
                refused.add(edge)
            else:
                result = trial
        if checked or result.left == tiling.left or result.polygons(clearance=0) is not None:
            break
    result.straighten()
    return result


def _peaks(tiling: Subdivision) -> set[int]:
    """The vertices at which only creases meet."""
    return {u for u, around in tiling.left.items() if all((u, v) in tiling.creases for v in around)}


def _split_beside_peaks(tiling: Subdivision, reach: float) -> None:
    """Give a ridge that passes close by a peak a vertex there, for the peak to move onto."""
    places = tiling.vertices
    for peak in sorted(_peaks(tiling)):
        for u, v in tiling.inner_edges():
            if (u, v) in tiling.creases and peak not in (u, v):
                length = abs(places[v] - places[u])
                foot = (places[peak] - places[u]) / (places[v] - places[u]) * length
                if abs(foot.imag) < reach < foot.real < length - reach:
                    tiling.split(u, v, foot.real / length)
                    break


def _next_collapse(tiling: Subdivision, reach: float, refused: set[Edge]) -> Edge | None:
    places = tiling.vertices
    # Where creases meet, a face may have a neck with no edge across it, as at a cross gable.
    peaks = _peaks(tiling)
    short = sorted(
        (length, len(around), u, v)
        for u, around in tiling.left.items()
        for v in (around.keys() | peaks - {u} if u in peaks else around)
        if (length := abs(places[u] - places[v])) < reach and (u, v) not in refused
    )
    for _, _, u, v in short:
        if _may_move(tiling, u, v, _MISFIT_PER_METRE * reach):
            return u, v
        refused.add((u, v))
    return None


def _may_move(tiling: Subdivision, u: int, v: int, misfit: float) -> bool:
    around, places = tiling.left[u], tiling.vertices
    if u in tiling.corners or (OUTSIDE in around.values() and not tiling.on_outline(u, v)):
        return False
    for w in around.keys() - {v}:
        if (u, w) in tiling.creases:
            if abs(tiling.jump(u, w, v)) > misfit:
                return False
        elif not tiling.on_outline(u, w):
            step = places[w] - places[u]
            sideways = abs(((places[v] - places[u]) / step).imag * step)
            if sideways > _SWERVE + _SWERVE_PER_METRE * abs(step):
                return False
    return True


def make_planes_meet(tiling: Subdivision, spreads: Floats, limit: float) -> bool:
    """Move planes and vertices least so that every crease is exact. Says whether that worked.

    These are Gauss-Newton steps of least norm. `spreads[face]` times a unit vector is a change of
    that plane which adds 1 to its squared error. No vertex's height may change by over `limit`.
    """
    ties = [
        (end, tiling.left[u][v], tiling.left[v][u])
        for u, v in tiling.inner_edges()
        for end in (u, v)
        if (u, v) in tiling.creases or abs(tiling.jump(u, v, end)) < _TIE
    ]
    if not ties:
        return True
    ends, first, second = np.array(ties).T
    moving, vertex = np.unique(ends, return_inverse=True)
    freedom = np.array([_freedom(tiling, v) for v in moving.tolist()]) * _VERTEX_VARIANCE**0.5
    places = np.array(tiling.vertices)[moving]
    xy, planes, rows = np.c_[places.real, places.imag], tiling.planes.copy(), np.arange(len(ends))
    for _ in range(_NEWTON_STEPS):
        at, difference = np.c_[np.ones(len(ends)), xy[vertex]], planes[first] - planes[second]
        gaps = (at * difference).sum(axis=1)
        if np.abs(gaps).max() < _MET:
            break
        by_plane, by_vertex = (
            np.zeros((len(ends), len(planes), 3)),
            np.zeros((len(ends), *xy.shape)),
        )
        by_plane[rows, first] = np.einsum("ki,kij->kj", at, spreads[first])
        by_plane[rows, second] = -np.einsum("ki,kij->kj", at, spreads[second])
        by_vertex[rows, vertex] = np.einsum("ki,kij->kj", difference[:, 1:], freedom[vertex])
        jacobian = np.c_[by_plane.reshape(len(ends), -1), by_vertex.reshape(len(ends), -1)]
        move = -np.linalg.solve(jacobian @ jacobian.T + 1e-7 * np.eye(len(ends)), gaps) @ jacobian
        planes += np.einsum("kij,kj->ki", spreads, move[: planes.size].reshape(-1, 3))
        xy += np.einsum("kij,kj->ki", freedom, move[planes.size :].reshape(-1, 2))
    else:
        return False
    before, tiling.planes = tiling.copy(), planes
    for v, (x, y) in zip(moving.tolist(), xy.tolist(), strict=True):
        tiling.vertices[v] = on_grid(complex(x, y))
    return all(
        abs(tiling.height(face, v) - before.height(face, v)) <= limit
        for v, around in tiling.left.items()
        for face in around.values()
        if face != OUTSIDE
    )


def _freedom(tiling: Subdivision, v: int) -> Floats:
    """The projection onto the moves of a vertex that turn no step and no wall."""
    held = [w for w in tiling.left[v] if (v, w) not in tiling.creases]
    steps = [tiling.vertices[w] - tiling.vertices[v] for w in held]
    if not steps:
        return np.eye(2)
    along = max(steps, key=abs)
    along /= abs(along)
    if v in tiling.corners or any(abs((step / along).imag) > 0.003 for step in steps):
        return np.zeros((2, 2))
    return np.outer([along.real, along.imag], [along.real, along.imag])
