"""The cheapest polyline through candidate knots."""

from typing import NamedTuple

import numpy as np

from pwacore.regression.segment import ABOVE, X, Y
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import vector_kernel
from pwacore.tasks.signals.chain import Chain
from pwacore.tasks.signals.joined.polyline import Polyline

_DRIFT = 4
"""With a given number of segments, so many knots can move past any one place at a time."""


class Candidates(NamedTuple):
    """In order of `cut`."""

    x: Floats
    y: Floats
    cut: Ints
    """The position in whose gap each one lies."""

    @classmethod
    def gather(cls, chain: Chain, x: Floats, y: Floats) -> "Candidates":
        """One that is on a sample comes twice, once for either side. Repeats are dropped."""
        at = chain.tracks[0, X]
        points = np.unique(x.clip(at[0], at[-1]) + 1j * y)
        before, after = (np.searchsorted(at, points.real, side) for side in ("left", "right"))
        cut = np.concatenate([before, after[after > before]])
        order = np.argsort(cut, kind="stable")
        points = np.concatenate([points, points[after > before]])[order]
        return cls(points.real.copy(), points.imag.copy(), cut[order].astype(np.int32))

    def polyline(self, previous: Ints, state: int) -> Polyline:
        """Follow `previous` back from `state`. Both count through `(candidates, width)`."""
        states = [state]
        while (state := int(previous.flat[state])) >= 0:
            states.append(state)
        chosen = np.array(states[::-1]) // previous.shape[1]
        return Polyline(self.x[chosen], self.y[chosen], self.cut[chosen])


def cheapest(
    chain: Chain,
    points: Candidates,
    near: Polyline,
    reach: float,
    penalty: float | None,
    stop: Bools,
) -> Polyline | None:
    """The best whose segments span at most `reach` of `near`'s. With no penalty, as many as it."""
    place = np.interp(points.cut, near.ends, np.arange(len(near.ends)))
    first = np.searchsorted(place, place - reach).astype(np.int32)
    counted = penalty is None
    rank = (np.round(place) * counted).astype(np.int32)
    costs = np.full((len(place), 1 + 2 * _DRIFT * counted), np.inf)
    middle = costs.shape[1] // 2
    costs[points.cut == 0, middle] = 0.0
    previous = np.full(costs.shape, -1, np.int32)
    _relax(
        chain.tracks[0], points, first, rank, penalty or 0.0, chain.min_size, costs, previous, stop
    )
    totals = np.where(points.cut == chain.size, costs[:, middle], np.inf)
    last = int(totals.argmin())
    if totals[last] == np.inf:
        return None
    return points.polyline(previous, last * costs.shape[1] + middle)


@vector_kernel
def _relax(
    track: Floats,
    points: Candidates,
    first: Ints,
    rank: Ints,
    penalty: float,
    min_size: int,
    costs: Floats,
    previous: Ints,
    stop: Bools,
) -> None:
    """`costs[b, d] = min over a ≥ first[b] of costs[a, ·] + penalty + the error from a to b`.

    With more than one column, d is the number of segments less `rank[b]`, counted from the middle.
    """
    width = costs.shape[1]
    for b in range(len(rank)):
        if stop[0]:
            return
        for a in range(first[b], b):
            if points.cut[b] - points.cut[a] < min_size:
                break
            if points.x[b] <= points.x[a]:
                continue
            x_a, x_b, y_a, y_b = points.x[a], points.x[b], points.y[a], points.y[b]
            cost, slope = penalty, (y_b - y_a) / (x_b - x_a)
            x_0, y_0 = (x_a, y_a) if abs(y_a) < abs(y_b) else (x_b, y_b)
            x_1, y_1 = (x_b, y_b) if abs(y_a) < abs(y_b) else (x_a, y_a)
            for i in range(np.uint64(points.cut[a]), np.uint64(points.cut[b])):
                fit = y_1 if track[X, i] == x_1 else y_0 + slope * (track[X, i] - x_0)
                cost += track[ABOVE, i] * abs(track[Y, i] - fit)
            shift = 1 + rank[a] - rank[b] if width > 1 else 0
            for d in range(max(-shift, 0), min(width - shift, width)):
                if costs[a, d] + cost < costs[b, d + shift]:
                    costs[b, d + shift], previous[b, d + shift] = costs[a, d] + cost, a * width + d
