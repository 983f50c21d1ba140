"""The multicut rows of cycles."""

from typing import Any

import numpy as np
from scipy import sparse

from pwacore.graph.graph import Graph
from pwacore.milp.rows import VIOLATED, Rows
from pwacore.runtime.arrays import Floats, Ints

_DISTANCES_AT_ONCE = 1_000_000


def multicut_rows(edges: Ints, starts: Ints, width: int) -> Rows:
    """For each cycle `edges[starts[k]:starts[k + 1]]`: its first edge is not the only one cut."""
    signs = np.full(len(edges), -1.0)
    signs[starts[:-1]] = 1.0
    return Rows.at_most(sparse.csr_array((signs, edges, starts), (len(starts) - 1, width)), 0.0)


def all_multicut_rows(cycles: Ints, width: int) -> Rows:
    """One row for each edge of each of `cycles`, `(cycles, length)`."""
    length = cycles.shape[1]
    edges = np.concatenate([np.roll(cycles, turn, axis=1) for turn in range(length)]).ravel()
    return multicut_rows(edges, np.arange(0, len(edges) + 1, length, dtype=np.int32), width)


def fractional_cycles(graph: Graph, x: Floats, width: int) -> Rows:
    """For each edge with more of `x` than some path between its ends, the row of the shortest.

    So there is a row whenever any cycle is violated.
    """
    from scipy.sparse.csgraph import dijkstra

    # The nudge prefers short cycles, and adds up to less than a violation that counts.
    lengths = x.clip(0) + 0.01 * VIOLATED / graph.size
    matrix = sparse.csr_array((lengths, (graph.tails, graph.heads)), (graph.size, graph.size))
    suspects = np.argsort(x)[np.count_nonzero(x <= VIOLATED) :]
    found, batch = [Rows.none(width)], _DISTANCES_AT_ONCE // graph.size + 1
    for edges in np.split(suspects, range(batch, len(suspects), batch)) if len(suspects) else ():
        distances, before = dijkstra(matrix, False, graph.tails[edges], True, limit=x[edges].max())
        row = np.flatnonzero(
            distances[np.arange(len(edges)), graph.heads[edges]] < x[edges] - VIOLATED
        )
        count, at = len(edges), graph.heads[edges[row]]
        entries: list[tuple[Any, Any, Floats]] = [(row, edges[row], np.ones(len(row)))]
        while len(row):
            back = before[row, at]
            entries.append((row, graph.edge_between(at, back), -np.ones(len(row))))
            onward = back != graph.tails[edges[row]]
            row, at = row[onward], back[onward]
        rows, columns, signs = map(np.concatenate, zip(*entries, strict=True))
        cycles = sparse.csr_array((signs, (rows, columns)), (count, width))
        found.append(Rows.at_most(cycles[entries[0][0]], 0.0))
    return Rows.stack(found)
