"""A quick random search for regions that cost less than their duals. It may miss some."""

import numpy as np

from pwacore.bounds.planes.costs import (
    Network,
    RegionCosts,
    cheapest_set,
    error_at,
    link,
    next_piece,
    refit,
    widen,
)
from pwacore.bounds.planes.regions import note
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import bare_kernel, kernel, wide

_MOST_TURNS = 8
_FREE_TURNS = 3  # in which a region that undercuts its duals may still grow on the bonus
_BONUS = 0.6  # at most, of a sample's usual cost


@kernel
def find_regions(
    graph: RegionCosts,
    duals: Floats,
    usual: Floats,
    tolerance: float,
    seeds: Ints,
    draws: Floats,
    network: Network,
    log: Ints,
    stop: Bools,
) -> None:
    """From each seed, alternate between the best set for a plane and the best plane for a set.

    The first plane is through three samples near the seed. A bonus on the duals, which fades,
    keeps the set from vanishing before the plane is good. A region that undercuts its duals by
    `tolerance` times its `usual` cost is noted in `log`, and they fall, so it is found only once.
    """
    size = len(duals)
    nodes, piece = np.empty(size, np.int32), np.empty(size, np.int32)
    for trial in range(len(seeds)):
        if stop[0]:
            return
        # Areas fall off as 1 / size, so that each scale gets the same time.
        nodes[0], area = seeds[trial], wide(min(4 / (1 - draws[trial, 0]), size))
        count = widen(graph, network.marked, nodes, wide(1), size, area)
        for k in range(3):
            piece[k] = nodes[int(draws[trial, k] * count) if k else 0]
        plane, bonus = refit(graph, piece[:3], (0.0, 0.0, 0.0))[0], _BONUS * draws[trial, 3]
        for turn in range(_MOST_TURNS):
            count = widen(graph, network.marked, nodes, count, wide(1 + np.sqrt(count) / 4), size)
            for i in nodes[:count]:
                network.excess[i] = duals[i] + bonus * usual[i] - error_at(graph, plane, wide(i))
            count, surplus = _best_piece(graph, network, nodes[:count], piece)
            if count == 0:
                break
            region, scale = nodes[:count], 0.0
            for i in region:
                surplus += error_at(graph, plane, wide(i)) - bonus * usual[i]
                scale += usual[i]
            plane, error = refit(graph, region, plane)
            reduced = (error - surplus) / scale
            if reduced < -tolerance and (bonus == 0 or turn >= _FREE_TURNS):
                for i in region:
                    duals[i] += reduced * usual[i]
                note(log, region)
                break
            if bonus == 0:
                break
            bonus = 0.0 if reduced < 0 else min(0.7 * bonus, 1.5 * reduced + 0.3 * bonus)


@bare_kernel
def _best_piece(
    graph: RegionCosts, network: Network, nodes: Ints, piece: Ints
) -> tuple[int, float]:
    """Put the best piece of the cheapest set first in `nodes`. Returns its size and its gain."""
    link(graph, network, nodes)
    chosen = network.work[0, : cheapest_set(graph, network, nodes, np.inf)]
    for i in chosen:
        network.marked[i] = True
    count, most = 0, 0.0
    for seed in chosen:
        if network.marked[seed]:
            size, gain = next_piece(network, wide(seed), piece), 0.0
            for at in range(size):
                gain += network.excess[piece[at]]
            if gain > most and size > 1:
                count, most = size, gain
                for at in range(size):
                    nodes[at] = piece[at]
    return count, most
