"""Edges for scattered points: those of their Delaunay triangulation that are not too long."""

import itertools

import numpy as np

from pwacore.graph.graph import pair_keys
from pwacore.runtime.arrays import Bools, Floats, Ints

_LONGEST = 4.0  # times the usual edge; longer ones span a bay in the outline, or a hole
_TIE = 1e-6  # in cotangents: four points this near one circle have no better diagonal
_THIN = 1e-6  # of their length: points in a narrower strip are joined as if they were in a line


def find_edges(points: Floats) -> Ints:
    """`(edges, 2)`, sorted. Points at one position form a chain, and its first has the edges."""
    order = np.lexsort(points.T[::-1]).astype(np.int32)
    repeated = np.r_[False, (points[order[1:]] == points[order[:-1]]).all(axis=1)]
    distinct = order[~repeated]
    chains = np.c_[order[:-1], order[1:]][repeated[1:]]
    ends = np.concatenate([distinct[_join(principal_axes(points[distinct]))], chains])
    keys = np.sort(pair_keys(ends[:, 0], ends[:, 1], len(points)))
    return np.stack(np.divmod(keys, len(points)), axis=1).astype(np.int32)


def principal_axes(points: Floats) -> Floats:
    """Centred points, in as few dimensions as they span, and at least one."""
    centred = points - points.mean(axis=0)
    squares, axes = np.linalg.eigh(centred.T @ centred)
    rank = max(int((squares > _THIN**2 * squares[-1]).sum()), 1)
    return np.asarray(centred if rank == points.shape[1] else centred @ axes[:, -rank:])


def short_edges(points: Floats, ends: Ints) -> Bools:
    """Those that are not far longer than the median, and than the others at both of their ends."""
    lengths = np.sqrt(sum((axis[ends[:, 0]] - axis[ends[:, 1]]) ** 2 for axis in points.T))
    # The harmonic mean, since a point on the rim has several long edges.
    degrees = np.bincount(ends.ravel(), minlength=len(points))
    closeness = np.bincount(ends.ravel(), np.repeat(1 / lengths.clip(1e-150), 2), len(points))
    usual = np.maximum(degrees / closeness.clip(1e-150), np.median(lengths))
    return np.asarray(lengths <= _LONGEST * np.maximum(usual[ends[:, 0]], usual[ends[:, 1]]))


def _join(points: Floats) -> Ints:
    from scipy.spatial import Delaunay

    size, ndim = points.shape
    if ndim == 1:
        order = np.argsort(points[:, 0]).astype(np.int32)
        return np.asarray(np.c_[order[:-1], order[1:]])
    mesh = Delaunay(points)
    if ndim == 2:
        ends = _sides(points, mesh.simplices, mesh.neighbors)
    else:
        pairs = itertools.combinations(mesh.simplices.T, 2)
        keys = np.unique(np.concatenate([pair_keys(a, b, size) for a, b in pairs]))
        ends = np.stack(np.divmod(keys, size), axis=1)
    # Qhull leaves out a point that rounding cannot tell from another.
    return np.concatenate([ends[short_edges(points, ends)], mesh.coplanar[:, [0, 2]]])


def _sides(points: Floats, triangles: Ints, across: Ints) -> Ints:
    """The edges of the triangles, less those that rounding chose, such as a grid's diagonals."""
    cotangents, plane = np.empty(triangles.shape), points[:, 0] + 1j * points[:, 1]
    for corner in range(3):
        at, a, b = (plane[triangles[:, (corner + k) % 3]] for k in range(3))
        turn = (a - at).conj() * (b - at)
        cotangents[:, corner] = turn.real / np.abs(turn.imag).clip(1e-150)
    ends, own = [], np.arange(len(triangles))
    for corner in range(3):
        other = across[:, corner]
        facing = cotangents[other, (across[other] == own[:, None]).argmax(axis=1)]
        # Times half the edge, this is the length of the side that the two Voronoi cells share.
        shared = cotangents[:, corner] + np.where(other < 0, 1 / _TIE, facing)
        ends.append(np.delete(triangles, corner, axis=1)[(other < own) & (shared > _TIE)])
    return np.concatenate(ends)
