"""The branch and bound over planes, which lowers duals until no region undercuts them.

It looks for a *witness*: a region that costs less than its duals while none of its subsets does,
with a best plane through three of its samples, or two if it lies on a line. A node is a set of
samples and a polytope of planes. docs/plane-bound.md proves that no step loses a witness.
"""

import numpy as np

from pwacore.bounds.planes.costs import (
    Plane,
    RegionCosts,
    cheapest_set,
    error_at,
    link,
    next_piece,
    refit,
)
from pwacore.bounds.planes.nodes import (
    NodeScratch,
    least_residual,
    pop,
    push,
    room_needed,
    round_down,
    straddles,
)
from pwacore.bounds.planes.polytopes import Longs, Space, halve
from pwacore.bounds.planes.pruning import may_hold_witness
from pwacore.bounds.planes.regions import note
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import bare_kernel, wide

_LEAST_WIDTH = 0.5  # of the widest span, at a sample where the polytope is halved
_NODE_WORK = 10  # what a node costs beyond its samples, in samples


@bare_kernel
def explore(
    graph: RegionCosts,
    space: Space,
    duals: Floats,
    margins: Floats,
    stack: Longs,
    top: int,
    scratch: NodeScratch,
    log: Ints,
    work: int,
    stop: Bools,
) -> tuple[int, int]:
    """Visit nodes depth first, until they hold `work` samples. Returns the top and the work left.

    A region that undercuts its duals is noted in `log`, and left `margins` above them.
    """
    network = scratch.ranges
    while top > 0 and work > 0 and not stop[0] and room_needed(stack, top) <= len(stack):
        nodes, vertices = scratch.lists[0, : stack[top - 2]], scratch.polytopes[3, : stack[top - 1]]
        top = pop(stack, top, nodes, vertices)
        work -= len(nodes) + _NODE_WORK
        planes = vertices.view(np.float64)
        nodes = nodes[: _bound_errors(graph, space, duals, planes, nodes, scratch)]
        link(graph, network, nodes)
        centre = _centre(planes)
        _unlink_steep(graph, space, planes, centre, nodes, network.links)
        chosen = network.work[0, : cheapest_set(graph, network, nodes, np.inf)]
        for i in chosen:
            network.marked[i] = True
        for seed in chosen:
            if not network.marked[seed]:
                continue
            piece = scratch.lists[1, : next_piece(network, wide(seed), scratch.lists[1])]
            straddling = 0
            for i in piece:
                straddling += int(straddles(scratch.spans, wide(i)))
            if straddling < 3 - space.in_line:
                continue
            kept = _keep_to_line(graph, scratch.spans, piece) if space.in_line else len(piece)
            if kept < len(piece):
                top = push(stack, top, piece[:kept], vertices)
            elif _lower_duals(graph, duals, margins, centre, piece, scratch):
                note(log, piece)
                top = push(stack, top, piece, vertices)
            elif may_hold_witness(graph, space, duals, planes, centre, piece, scratch):
                at = _where_to_halve(graph.points, scratch.spans, planes, centre, piece)
                below, above = halve(space, vertices, at, scratch.polytopes)
                if below:
                    top = push(stack, top, piece, scratch.polytopes[0, :below])
                    top = push(stack, top, piece, scratch.polytopes[1, :above])
                else:  # with these duals the flow shows that no subset undercuts them
                    for i in piece:
                        duals[i] -= network.excess[i]
    return top, work


@bare_kernel
def _centre(planes: Floats) -> Plane:
    c = a = b = 0.0
    for v in range(len(planes)):
        c, a, b = c + planes[v, 3], a + planes[v, 4], b + planes[v, 5]
    return c / len(planes), a / len(planes), b / len(planes)


@bare_kernel
def _bound_errors(
    graph: RegionCosts,
    space: Space,
    duals: Floats,
    planes: Floats,
    nodes: Ints,
    scratch: NodeScratch,
) -> int:
    """Set each sample's span, and its gain at the least error. Keeps and counts the useful ones."""
    rows, columns = scratch.packed[0], scratch.packed[1]
    lows, highs = scratch.packed[2], scratch.packed[3]
    for at in range(len(nodes)):
        rows[at], columns[at] = graph.points[nodes[at], 0], graph.points[nodes[at], 1]
        lows[at], highs[at] = np.inf, -np.inf
    for v in range(len(planes)):
        c, a, b = planes[v, 3], planes[v, 4], planes[v, 5]
        for at in range(len(nodes)):
            height = c + a * rows[at] + b * columns[at]
            lows[at] = height if height < lows[at] else lows[at]
            highs[at] = height if height > highs[at] else highs[at]
    kept = 0
    for at in range(len(nodes)):
        i = nodes[at]
        low = lows[at] - graph.values[i] - space.quantum
        high = highs[at] - graph.values[i] + space.quantum
        gain = duals[i] - round_down(graph.weights[i] * max(low, -high, 0.0), graph.grain)
        scratch.spans[i, 0], scratch.spans[i, 1], scratch.ranges.excess[i] = low, high, gain
        nodes[kept] = i
        kept += int(gain > -graph.alone[i])
    return kept


@bare_kernel
def _unlink_steep(
    graph: RegionCosts, space: Space, planes: Floats, centre: Plane, nodes: Ints, links: Ints
) -> None:
    """Count as cut the edges whose rise is out of reach of all these planes."""
    points = graph.points
    for i in nodes:
        for k in range(0, links.shape[1], 2):
            j = links[i, k]
            if j < 0:
                continue
            down, across = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1]
            rise, reach = graph.values[j] - graph.values[i], space.reach[i, k] + space.quantum
            miss = centre[1] * down + centre[2] * across - rise
            if abs(miss) > reach:
                side, v = np.sign(miss), 0
                while (
                    v < len(planes)
                    and side * (planes[v, 4] * down + planes[v, 5] * across - rise) > reach
                ):
                    v += 1
                if v == len(planes):
                    links[i, k] = links[j, k + 1] = -1


@bare_kernel
def _where_to_halve(
    points: Floats, spans: Floats, planes: Floats, centre: Plane, piece: Ints
) -> int:
    """The sample whose value explains most of the variance of all values that straddle.

    That takes a third fewer visits than the widest span, which lies at a piece's far end.
    """
    count = x = y = xx = xy = yy = widest = 0.0
    for i in piece:
        widest = max(widest, spans[i, 1] - spans[i, 0])
        if straddles(spans, wide(i)):
            u, v = points[i, 0], points[i, 1]
            count, x, y, xx, xy, yy = count + 1, x + u, y + v, xx + u * u, xy + u * v, yy + v * v
    x, y = x / count, y / count
    xx, xy, yy = xx / count - x * x, xy / count - x * y, yy / count - y * y
    cc = ca = cb = aa = ab = bb = 0.0  # the vertices' covariance, with the value taken at (x, y)
    for k in range(len(planes)):
        a, b = planes[k, 4] - centre[1], planes[k, 5] - centre[2]
        c = planes[k, 3] - centre[0] + a * x + b * y
        cc, ca, cb = cc + c * c, ca + c * a, cb + c * b
        aa, ab, bb = aa + a * a, ab + a * b, bb + b * b
    best, most = wide(-1), 0.0
    for i in piece:
        u, v = points[i, 0] - x, points[i, 1] - y
        c, a, b = cc + ca * u + cb * v, ca + aa * u + ab * v, cb + ab * u + bb * v
        explained = (c * c + xx * a * a + 2 * xy * a * b + yy * b * b) / (c + a * u + b * v)
        if spans[i, 1] - spans[i, 0] >= _LEAST_WIDTH * widest and (best < 0 or explained > most):
            best, most = wide(i), explained
    return best


@bare_kernel
def _keep_to_line(graph: RegionCosts, spans: Floats, piece: Ints) -> int:
    """If the samples that straddle lie on one line, so does a witness: keep that line's samples."""
    first = second = wide(-1)
    for i in piece:
        if straddles(spans, wide(i)):
            if first < 0:
                first = wide(i)
            elif second < 0:
                second = wide(i)
            elif not _in_line(graph.points, first, second, wide(i)):
                return len(piece)
    kept = 0
    for i in piece:
        piece[kept] = i
        kept += int(_in_line(graph.points, first, second, wide(i)))
    return kept


@bare_kernel
def _in_line(points: Floats, i: int, j: int, k: int) -> bool:
    return bool(
        (points[j, 0] - points[i, 0]) * (points[k, 1] - points[i, 1])
        == (points[j, 1] - points[i, 1]) * (points[k, 0] - points[i, 0])
    )


@bare_kernel
def _lower_duals(
    graph: RegionCosts,
    duals: Floats,
    margins: Floats,
    centre: Plane,
    piece: Ints,
    scratch: NodeScratch,
) -> bool:
    """If `piece` costs less than half its margin above its duals, restore the whole margin."""
    surplus = error = margin = 0.0
    for i in piece:
        least = graph.weights[i] * least_residual(scratch.spans, wide(i))
        surplus += scratch.ranges.excess[i] + least  # duals minus boundary
        error += error_at(graph, centre, wide(i))
        margin += margins[i]
    if error - surplus >= margin / 2:
        return False
    shortfall = surplus + margin - min(error, refit(graph, piece, centre)[1])
    for i in piece:
        duals[i] += round_down(-shortfall * (margins[i] / margin), graph.grain)
    return True
