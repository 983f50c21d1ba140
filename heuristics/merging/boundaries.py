"""The boundaries between regions: the tables that find them, and a survey of where they lie.

Here a missing neighbour is the sample itself at no penalty, which saves a test in every loop. Even
columns of `neighbours` lead to later samples, and odd ones back. `active` is the active set: bit
`d` asks for a sample to be looked at again by a sweep along colour `d`.

Constraints are in the penalties. An edge that must be joined is very dear. One that must be cut is
left out if that parts its ends for good, and else has a penalty just below 0.
"""

import numpy as np
from numpy.typing import NDArray

from pwacore.graph.components import find_root
from pwacore.graph.lattice import Lattice
from pwacore.problem.problem import Problem
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import kernel

Unsigned = NDArray[np.uint32]
Singles = NDArray[np.float32]

ACTIVE = 0xFFFFFFFF

_DEAREST = 1e3  # in typical costs: more would make the mean cost meaningless
_SWEPT_COLOURS = 4  # the later ones have too few edges to form runs
_JOINED = 1e9  # in mean costs


class MergingProblem:
    """A problem in the layout that the kernels read."""

    def __init__(self, problem: Problem) -> None:
        graph, costs = problem.graph, problem.costs
        self.ndim, self.channels = graph.ndim, problem.channels
        self.mean_weight = float(problem.weights.mean())
        mean = np.minimum(costs, min(_DEAREST * problem.typical_cost, 1e100)).sum()
        self.unit = float(mean / len(costs)) if mean else 1.0
        """The mean cost. Penalties are in this unit, which keeps them within single precision."""
        if (constraints := problem.constraints) is not None:
            costs = np.where(constraints.must_join, _JOINED * self.unit, costs)
            if constraints.must_cut.any():
                costs[constraints.must_cut] = -1e-30 * self.unit
                costs[graph.cut(graph.components(~constraints.must_cut))] = np.nan
        shape = graph.size, 2 * graph.n_colours
        self.neighbours, self.penalties = np.empty(shape, np.uint32), np.empty(shape, np.float32)
        edges = graph.tails, graph.heads, graph.colours
        self.reach = _link(*edges, costs, self.unit, self.neighbours, self.penalties)
        """How far apart the numbers of two neighbours can be."""
        points = graph.points
        if graph.ndim == 1:  # a flat second axis spares compiling the kernels again
            points = np.pad(points, ((0, 0), (0, 1)))
        self.samples = points, problem.values, problem.weights
        offsets = graph.offsets if isinstance(graph, Lattice) else ()
        columns = {
            int(np.flatnonzero(offset)[0]): 2 * direction
            for direction, offset in enumerate(offsets)
            if sum(map(abs, offset)) == 1
        }
        self.axes = tuple(columns.get(axis, -1) for axis in range(points.shape[1]))
        """The column of `neighbours` that steps along each axis, or −1."""
        self.swept = 2 * (len(offsets) or min(graph.n_colours, _SWEPT_COLOURS))
        """The columns of `neighbours` that sweeps follow."""


@kernel
def _link(
    tails: Ints,
    heads: Ints,
    colours: Ints,
    costs: Floats,
    unit: float,
    neighbours: Unsigned,
    penalties: Singles,
) -> int:
    """Fill `neighbours` and `penalties`, and return how far apart neighbours' numbers can be."""
    for i in range(len(neighbours)):
        for k in range(neighbours.shape[1]):
            neighbours[i, k], penalties[i, k] = i, 0.0
    reach = 0
    for edge in range(len(tails)):
        if not np.isnan(costs[edge]):
            early, late = min(tails[edge], heads[edge]), max(tails[edge], heads[edge])
            k, penalty = 2 * colours[edge], min(costs[edge] / unit, 1e30)
            neighbours[early, k], neighbours[late, k + 1] = late, early
            penalties[early, k] = penalties[late, k + 1] = penalty
            reach = max(reach, late - early)
    return reach


@kernel
def survey(
    labels: Ints, neighbours: Unsigned, regions: Ints, active: Unsigned, work: Ints
) -> tuple[int, int]:
    """Number the connected `regions` of `labels` by union-find, and make their rims active.

    Returns the numbers of regions and of cut edges. `work[1]` gets the label that each region had.
    """
    size, width = neighbours.shape
    parent, origin = work[0], work[1]
    cuts = pieces = 0
    for i in range(size):
        label, piece, active[i] = labels[i], -1, 0
        for k in range(1, width, 2):
            other = neighbours[i, k]
            if labels[other] != label:
                active[other] = active[i] = ACTIVE
                cuts += 1
            elif other != i and regions[other] != piece:
                root = find_root(parent, regions[other])
                if piece >= 0:
                    parent[max(root, piece)] = root = min(root, piece)
                piece = root
        if piece < 0:
            piece = parent[pieces] = pieces
            origin[pieces] = label
            pieces += 1
        regions[i] = piece
    count = 0
    for piece in range(pieces):
        if parent[piece] == piece:
            parent[piece], origin[count] = count, origin[piece]
            count += 1
        else:
            parent[piece] = parent[parent[piece]]
    for i in range(size):
        regions[i] = parent[np.uint32(regions[i])]
    return count, cuts


@kernel
def list_cuts(
    regions: Ints,
    active: Unsigned,
    neighbours: Unsigned,
    penalties: Singles,
    pairs: Ints,
    shared: Floats,
) -> None:
    """Fill in the two regions and the penalty of each cut edge."""
    cut = 0
    for i in range(len(regions)):
        if active[i]:
            for k in range(1, neighbours.shape[1], 2):
                if regions[neighbours[i, k]] != regions[i]:
                    pairs[cut, 0], pairs[cut, 1] = regions[neighbours[i, k]], regions[i]
                    shared[cut] = penalties[i, k]
                    cut += 1
