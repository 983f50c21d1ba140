"""The nodes of the branch and bound over planes, and the memory in which one is visited.

On a stack, a node is its samples, its vertices, and the numbers of both.
"""

from typing import NamedTuple

import numpy as np

from pwacore.bounds.planes.costs import (
    Network,
    RegionCosts,
    build_network,
)
from pwacore.bounds.planes.polytopes import MOST_VERTICES, WIDTH, Longs
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import bare_kernel


class NodeScratch(NamedTuple):
    """One thread's memory."""

    ranges: Network
    balance: Network
    pairs: Network
    """The first two keep their flows, which are good starts for their next cuts."""
    lists: Ints
    packed: Floats
    spans: Floats
    """The least and the greatest residual of each sample over the current polytope."""
    polytopes: Longs


def build_scratch(graph: RegionCosts) -> NodeScratch:
    size = len(graph.values)
    return NodeScratch(
        build_network(graph),
        build_network(graph),
        build_network(graph),
        np.zeros((2, size), np.int32),
        np.zeros((4, size)),
        np.zeros((size, 2)),
        np.zeros((4, MOST_VERTICES, WIDTH), np.int64),
    )


@bare_kernel
def room_needed(stack: Longs, top: int) -> int:
    """The length of stack that surely holds the children of the top node."""
    return int(top + stack[top - 2] * (16 + WIDTH * stack[top - 1])) if top else 0


@bare_kernel
def push(stack: Longs, top: int, samples: Ints, vertices: Longs) -> int:
    for at in range(len(samples)):
        stack[top + at] = samples[at]
    top += len(samples)
    for v in range(len(vertices)):
        for k in range(WIDTH):
            stack[top + WIDTH * v + k] = vertices[v, k]
    top += WIDTH * len(vertices) + 2
    stack[top - 2], stack[top - 1] = len(samples), len(vertices)
    return top


@bare_kernel
def pop(stack: Longs, top: int, samples: Ints, vertices: Longs) -> int:
    top -= WIDTH * len(vertices) + 2
    for v in range(len(vertices)):
        for k in range(WIDTH):
            vertices[v, k] = stack[top + WIDTH * v + k]
    top -= len(samples)
    for at in range(len(samples)):
        samples[at] = stack[top + at]
    return top


@bare_kernel
def round_down(cost: float, grain: float) -> float:
    return float(np.floor(cost * (1 / grain)) * grain)


@bare_kernel
def straddles(spans: Floats, i: int) -> bool:
    return bool((spans[i, 0] <= 0) & (spans[i, 1] >= 0))


@bare_kernel
def least_residual(spans: Floats, i: int) -> float:
    """The distance of a sample's span from 0."""
    return float(max(spans[i, 0], -spans[i, 1], 0.0))
