"""What is left to decide once some edges are fixed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pwacore.graph.components import group
from pwacore.graph.graph import Graph
from pwacore.problem.problem import Problem
from pwacore.regression.planes import plane_basis
from pwacore.regression.straight import count_straight, local_neighbours, straight_basis
from pwacore.runtime.arrays import Bools, Floats, Ints

FREE, UNCUT, CUT = -1, 0, 1
EdgeStates = NDArray[np.int8]

_MOST_PARAMETERS = 40  # beyond this a dense basis costs a solver more than the rows it replaces


@dataclass(frozen=True, eq=False)
class Supernodes:
    """The components of the edges that are fixed as uncut. Each lies within one region."""

    labels: Ints
    states: EdgeStates
    """The edge states and all that they imply: two supernodes are joined wholly or not at all."""
    choice: Ints
    """For each free edge, the number of its pair of supernodes; −1 for the others."""

    @classmethod
    def of(cls, graph: Graph, states: EdgeStates) -> "Supernodes":
        labels = graph.components(states == UNCUT)
        a, b = labels[graph.tails].astype(np.int64), labels[graph.heads].astype(np.int64)
        between = np.flatnonzero(a != b)
        keys = (np.minimum(a, b) * graph.size + np.maximum(a, b))[between]
        pair = np.unique(keys, return_inverse=True)[1]
        apart = np.bincount(pair, states[between] == CUT) > 0
        implied = np.full(len(states), UNCUT, np.int8)
        implied[between] = np.where(apart[pair], CUT, FREE)
        choice = np.full(len(states), -1, np.int32)
        choice[between] = np.where(apart, -1, np.cumsum(~apart) - 1)[pair]
        return cls(labels, implied, choice)

    @classmethod
    def apart(cls, graph: Graph) -> "Supernodes":
        """With nothing fixed: a supernode per sample and a choice per edge, in their order."""
        samples, edges = (np.arange(n, dtype=np.int32) for n in (graph.size, graph.n_edges))
        return cls(samples, np.full(len(edges), FREE, np.int8), edges)

    @property
    def n_choices(self) -> int:
        return int(self.choice.max(initial=-1)) + 1


def given_states(problem: Problem) -> EdgeStates:
    """The states that `must_cut` and `must_join` prescribe."""
    states = np.full(problem.graph.n_edges, FREE, np.int8)
    if (constraints := problem.constraints) is not None:
        states[constraints.must_cut] = CUT
        if constraints.must_join.any():
            states[~problem.graph.cut(constraints.supernodes)] = UNCUT
    return states


def supernode_basis(
    problem: Problem, supernodes: Ints, exact: Bools
) -> tuple[sparse.csr_array, Bools]:
    """`(samples, parameters)`: how the fit can vary on the supernodes, and on which samples.

    The other samples have a parameter each, and still need the rows that keep them straight.
    So do the supernodes that are not `exact`: the fit that they vary about is bent by rounding.
    """
    graph = problem.graph
    members, starts = group(supernodes)
    slot = np.full(graph.size, -1, np.int32)
    alone, shaped = np.ones(graph.size, np.bool_), np.zeros(graph.size, np.bool_)
    blocks, order = [], []
    for supernode in np.flatnonzero((np.diff(starts) > 2) & exact):
        own = members[starts[supernode] : starts[supernode + 1]]
        tied = own
        if problem.planar:
            basis = plane_basis(own, graph.points, graph.flatness)
        else:
            local = local_neighbours(own, graph.neighbours, slot)
            basis, loose = straight_basis(local)
            if not 0 < len(basis) <= _MOST_PARAMETERS or len(basis) != count_straight(local):
                continue
            tied, basis = own[~loose], basis[:, ~loose]
        blocks.append(sparse.coo_array(_interpolating(basis)))
        order.append(tied)
        alone[tied], shaped[own] = False, True
    blocks.append(sparse.eye_array(int(alone.sum())))
    position = np.argsort(np.concatenate([*order, np.flatnonzero(alone)]))
    return sparse.block_diag(blocks, format="csr")[position], shaped


def _interpolating(basis: Floats) -> Floats:
    """The same space with the values at far-apart samples as its parameters: well conditioned."""
    table = basis.copy()
    for j, row in enumerate(table):
        sample = np.abs(row).argmax()
        row /= row[sample]
        factors = table[:, sample].copy()
        factors[j] = 0
        table -= np.outer(factors, row)
    return np.where(np.abs(table) > 1e-12, table, 0).T


def pool_residuals(
    problem: Problem, supernodes: Ints, residuals: Floats, needed: Bools, kept: int
) -> Ints:
    """Number the groups of residuals, `(samples, channels)` flattened, that share a variable.

    The absolute value of a sum is at most the sum of the absolute values, so any grouping gives a
    valid bound, and it is exact while the signs in each group agree. So a supernode keeps its
    `needed` samples and its `kept` smallest residuals apart, and pools the rest by sign, size and
    place.
    """
    channels = problem.channels
    owner = (supernodes[:, None].astype(np.int64) * channels + np.arange(channels)).ravel()
    order = np.lexsort((np.abs(residuals).ravel(), owner))
    rank = np.empty(len(owner), np.int64)
    rank[order] = np.arange(len(owner)) - np.searchsorted(owner[order], owner[order])
    key = (owner * 32 + np.log2(1 + rank // kept).astype(np.int64)) * 2 + (residuals.ravel() > 0)
    for axis in problem.graph.points.T[:3]:
        middle = np.bincount(supernodes, axis) / np.bincount(supernodes)
        key = 2 * key + np.repeat(axis > middle[supernodes], channels)
    apart = np.repeat(needed, channels) | (rank < kept)
    key = np.where(apart, np.arange(len(key)), key + len(key))
    return np.unique(key, return_inverse=True)[1].astype(np.int32)
