"""The polyline with the fewest links through a tunnel, in linear time.

Each link goes as far as any can, and ends on the *window* across the tunnel that its line cuts off.
Every path must cross each window, and no link can cross two, so none has fewer links.
"""

import numpy as np

from pwacore.runtime.arrays import Floats
from pwacore.runtime.jit import kernel

_FLOOR, _CEILING = 0, 1


def shortest_path(
    x: Floats, floor: Floats, ceiling: Floats, walled: bool = True
) -> tuple[Floats, Floats]:
    """The knots of a path between two polylines over `x`, which rises and has two or more.

    Unless it is `walled`, the path is held only at `x`, and a window reaches to the next of those.
    """
    at, level, slope, first, last = _links(x, np.array([floor, -ceiling]), walled).T
    turn = np.diff(slope)
    jump = (
        level[1:] + slope[1:] * (first[:-1] - at[1:]) - level[:-1] - slope[:-1] * (first - at)[:-1]
    )
    run = np.divide(-jump, turn, out=np.zeros_like(turn), where=turn != 0)
    knots = np.r_[x[0], np.clip(first[:-1] + run, first[:-1], last[:-1]), x[-1]]
    # The gentler line loses less to the rounding of x.
    line = np.arange(len(knots)) - np.r_[False, np.abs(slope[:-1]) < np.abs(slope[1:]), True]
    return knots, level[line] + slope[line] * (knots - at[line])


@kernel
def _links(x: Floats, walls: Floats, walled: bool) -> Floats:
    """For each link: a point on it, its slope, and the x at which its window starts and ends.

    `walls` are the floor and minus the ceiling, so that seen from either side, lines pass above it.
    `hulls[side]` is the upper hull of that wall since the last window. The steepest line from each
    side rests on `hulls[side, heads[side]]` and on the last corner of the other hull.
    """
    size = len(x)
    links, count = np.empty((size, 5)), 0
    hulls = np.empty((2, size + 1, 2))
    heads, tails = np.zeros(2, np.int64), np.ones(2, np.int64)
    slopes, touches = np.full(2, np.inf), np.zeros(2, np.int64)
    for side in range(2):
        hulls[side, 0, 0], hulls[side, 0, 1] = x[0], walls[side, 0]
    for c in range(1, size):
        for side in range(2):
            if slopes[side] == np.inf:
                continue
            a, slope, sign = touches[side], slopes[side], 1 - 2 * side
            over = walls[side, c] + walls[1 - side, a] - slope * (x[c] - x[a])
            if over <= 0:
                continue
            # Even the steepest line hits this wall. The next link must pass above that point.
            under = max(slope * (x[c - 1] - x[a]) - walls[1 - side, a] - walls[side, c - 1], 0.0)
            # The last link needs no room, and would be as steep as it could.
            share = under / (under + over) if walled or c == size - 1 else 1.0
            hit = min(x[c - 1] + share * (x[c] - x[c - 1]), np.nextafter(x[c], -np.inf))
            share = (hit - x[c - 1]) / (x[c] - x[c - 1])
            links[count, 0], links[count, 1] = x[a], -sign * walls[1 - side, a]
            links[count, 2], links[count, 3], links[count, 4] = sign * slope, x[a], hit
            count += 1
            hulls[side, 0, 0] = hit
            hulls[side, 0, 1] = (1 - share) * walls[side, c - 1] + share * walls[side, c]
            if not (walled or c == size - 1):
                hulls[side, 0, 1] = walls[side, c] - over
            heads[0] = heads[1] = tails[1 - side] = 0
            tails[side], slopes[0], slopes[1] = 1, np.inf, np.inf
            for k in range(a, c):
                tails[1 - side] = _push(
                    hulls[1 - side], 0, tails[1 - side], x[k], walls[1 - side, k]
                )
            break
        for side in range(2):
            y = -walls[1 - side, c]
            if _slope(hulls[side], heads[side], x[c], y) < slopes[side]:
                heads[side] = _tangent(hulls[side], heads[side], tails[side], x[c], y)
                slopes[side], touches[side] = _slope(hulls[side], heads[side], x[c], y), c
        for side in range(2):
            if touches[1 - side] == c:
                tails[side] = _push(hulls[side], heads[side], tails[side], x[c], walls[side, c])
    # The last link is the mean of the two extremes.
    a, b = touches[_FLOOR], touches[_CEILING]
    links[count, 0], links[count, 2] = x[a], (slopes[_FLOOR] - slopes[_CEILING]) / 2
    links[count, 1] = (walls[_FLOOR, b] - slopes[_CEILING] * (x[a] - x[b]) - walls[_CEILING, a]) / 2
    links[count, 3] = links[count, 4] = x[-1]
    return links[: count + 1]


@kernel
def _slope(hull: Floats, corner: int, x: float, y: float) -> float:
    return float((y - hull[corner, 1]) / (x - hull[corner, 0]))


@kernel
def _tangent(hull: Floats, head: int, tail: int, x: float, y: float) -> int:
    """The corner of the upper hull `hull[head:tail]` on which a line from a later point rests."""
    while head + 1 < tail and _slope(hull, head + 1, x, y) <= _slope(hull, head, x, y):
        head += 1
    return head


@kernel
def _push(hull: Floats, head: int, tail: int, x: float, y: float) -> int:
    """Add a point to the upper hull `hull[head:tail]`, and return its new tail."""
    while tail - head > 1 and _slope(hull, tail - 1, x, y) >= _slope(hull, tail - 2, x, y):
        tail -= 1
    hull[tail, 0], hull[tail, 1] = x, y
    return tail + 1
