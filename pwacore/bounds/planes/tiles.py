"""Tiles for a pass that would take too long on the whole. Edges between them are free."""

import numpy as np

from pwacore.graph.graph import Graph
from pwacore.runtime.arrays import Bools, Ints

_INSIDE = 0.02  # the pull on a centre of a sample that is not on a boundary
_STEPS = 10


def find_seams(graph: Graph, labels: Ints, size: int) -> Bools:
    """The edges between tiles of about `size` samples.

    A boundary of `labels` would move onto any seam that ran beside it, and the bound would lose
    its cost. So the tiles are cells around those boundaries, by k-means, and cross them squarely.
    """
    from scipy.spatial import KDTree

    pull, cut = np.full(graph.size, _INSIDE), graph.cut(labels)
    pull[graph.tails[cut]] = pull[graph.heads[cut]] = 1.0
    tiles = graph.tiles(size)
    for _ in range(_STEPS):
        totals = np.bincount(tiles, pull)
        sums = np.stack([np.bincount(tiles, pull * axis) for axis in graph.points.T], axis=1)
        centres = sums[totals > 0] / totals[totals > 0, None]
        tiles = KDTree(centres).query(graph.points)[1].astype(np.int32)
    return graph.cut(tiles)
