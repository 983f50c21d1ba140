"""Merging on the graph of adjacent regions."""

import numpy as np

from pwacore.model.arrays import Bools, Floats, Ints
from pwacore.model.jit import kernel

from .patches import LEVEL, MASS, SLOPE, Axes, absorb, join


@kernel
def merge(
    table: Floats,
    channels: int,
    pairs: Ints,
    shared: Floats,
    levels: Floats,
    steps: int,
    axes: Axes,
) -> Ints:
    """Merge regions, and return the one that each has become a part of.

    For each of `levels` in turn, a pair merges if the error rises by at most that level times the
    `shared` price of its boundary. `table` ends with the rows of one spare region.
    """
    spare = len(table) // channels - 1
    parent, changed = np.empty(spare, np.int32), np.empty(spare, np.bool_)
    system, rises = np.empty((len(axes), len(axes) + 1)), np.empty(len(pairs))
    for region in range(spare):
        parent[region], changed[region] = region, True
    count = len(pairs)
    for level in levels:
        count = _contract(pairs, shared, rises, count, parent, changed)
        for pair in range(count):
            if rises[pair] > level * shared[pair]:
                continue
            a, b = parent[pairs[pair, 0]], parent[pairs[pair, 1]]
            while parent[a] != a:
                a = parent[a]
            while parent[b] != b:
                b = parent[b]
            if a == b:
                continue
            a, b, rise = min(a, b), max(a, b), 0.0
            for c in range(channels):
                rise += join(
                    table,
                    a * channels + c,
                    b * channels + c,
                    spare * channels + c,
                    steps,
                    system,
                    axes,
                )
            rises[pair] = rise
            if rise <= level * shared[pair]:
                for c in range(channels):
                    absorb(table, a * channels + c, b * channels + c, spare * channels + c, axes)
                parent[b] = parent[pairs[pair, 0]] = parent[pairs[pair, 1]] = a
                changed[a] = True
        # A parent never comes after its child, so one pass finds every root.
        for region in range(spare):
            parent[region] = parent[parent[region]]
    return parent


@kernel
def _contract(
    pairs: Ints, shared: Floats, rises: Floats, count: int, parent: Ints, changed: Bools
) -> int:
    """List each pair of roots once, forget the rises of changed ones, and return their number."""
    latest, earlier = np.empty(len(parent), np.int32), np.empty(count, np.int32)
    for region in range(len(parent)):
        latest[region] = -1
    kept = 0
    for pair in range(count):
        a, b = parent[pairs[pair, 0]], parent[pairs[pair, 1]]
        if a == b:
            continue
        a, b = min(a, b), max(a, b)
        # The chains hang on the later region: large regions are early, and would have long ones.
        twin = latest[b]
        while twin >= 0 and pairs[twin, 0] != a:
            twin = earlier[twin]
        if twin >= 0:
            shared[twin] += shared[pair]
        else:
            pairs[kept, 0], pairs[kept, 1], shared[kept] = a, b, shared[pair]
            rises[kept] = 0.0 if changed[a] or changed[b] else rises[pair]
            earlier[kept], latest[b] = latest[b], kept
            kept += 1
    for region in range(len(parent)):
        changed[region] = False
    return kept


@kernel
def seed_tile(
    members: Ints,
    start: int,
    position: Ints,
    neighbours: Ints,
    prices: Floats,
    points: Ints,
    values: Floats,
    weights: Floats,
    extent: float,
    axes: Axes,
) -> tuple[Floats, Ints, Floats]:
    """The table, pairs and shared prices of a tile in which every sample is a region.

    Sample `i` is `members[position[i] − start]`. `axes` holds the column of `neighbours` that
    steps along each axis, or −1. A slope is the gentler of the two differences, so that it never
    leans on a jump, and the `extent` says how firmly a sample holds on to it.
    """
    ndim, channels, size = len(axes), values.shape[1], len(members)
    table = np.zeros(((size + 1) * channels, SLOPE + 2 * ndim + ndim * ndim))
    pairs = np.empty((size * neighbours.shape[1] // 2, 2), np.int32)
    shared, count = np.empty(len(pairs)), 0
    for own in range(size):
        i = members[own]
        for channel in range(channels):
            row, value = own * channels + channel, values[i, channel]
            table[row, MASS], table[row, LEVEL] = weights[i], value
            for j in range(ndim):
                table[row, SLOPE + ndim + j] = points[i, j]
                table[row, SLOPE + 2 * ndim + j * ndim + j] = extent * weights[i]
                if axes[j] >= 0:
                    up = values[neighbours[i, axes[j]], channel] - value
                    down = value - values[neighbours[i, axes[j] ^ 1], channel]
                    table[row, SLOPE + j] = max(min(up, down), min(max(up, down), 0.0))
        for k in range(1, neighbours.shape[1], 2):
            other = position[neighbours[i, k]] - start
            if 0 <= other < own:
                pairs[count, 0], pairs[count, 1], shared[count] = other, own, prices[i, k]
                count += 1
    return table, pairs[:count], shared[:count]
