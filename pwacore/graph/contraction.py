"""Merging on the graph of adjacent regions."""

import numpy as np

from pwacore.regression.summaries import Axes, absorb, join
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import kernel, wide


@kernel
def merge(
    trial: Floats,
    table: Floats,
    channels: int,
    pairs: Ints,
    shared: Floats,
    levels: Floats,
    penalty_share: float,
    steps: int,
    axes: Axes,
) -> Ints:
    """Merge regions, and return the one that each has become a part of.

    For each of `levels` in turn, a pair merges if the error rises by at most that level times the
    `shared` penalty of its boundary. Mergers are on trial until `penalty_share` times the removed
    boundaries covers the rise: ten steps of a staircase make a good ramp, though no two do.
    The work is done in `trial`, whose last region is spare; `table`, unless it is empty, gets the
    rows of the mergers that are kept. The two of a pair with a negative penalty stay apart.
    """
    spare = len(trial) // channels - 1
    parent, final = np.empty(spare, np.int32), np.empty(spare, np.int32)
    ring, changed = np.empty(spare, np.int32), np.empty(spare, np.bool_)
    rises, debt = np.empty(len(pairs)), np.empty(spare)
    system = np.empty((len(axes), len(axes) + 1))
    for region in range(spare):
        parent[region] = final[region] = ring[region] = region
        changed[region], debt[region] = True, 0.0
    count, conflicts = len(pairs), _list_conflicts(pairs, shared, spare)
    for level in levels:
        count = _contract(pairs, shared, rises, count, parent, changed, debt, penalty_share)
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
                row_a, row_b = a * channels + c, b * channels + c
                rise += join(trial, row_a, row_b, spare * channels + c, steps, system, axes)
                if rise > level * shared[pair]:
                    break
            rises[pair] = rise
            if not rise <= level * shared[pair]:
                continue
            if len(conflicts) and not _may_merge(conflicts, parent, wide(a), wide(b)):
                rises[pair] = np.inf
                continue
            for c in range(channels):
                absorb(trial, a * channels + c, b * channels + c, spare * channels + c, axes)
            parent[b] = parent[pairs[pair, 0]] = parent[pairs[pair, 1]] = a
            ring[a], ring[b], changed[a] = ring[b], ring[a], True  # a ring of the parts on trial
            debt[a] += debt[b] + rise - penalty_share * shared[pair]
            shared[pair] = 0.0
            if debt[a] <= 0:
                part, debt[a], ring[a] = ring[a], 0.0, a
                while part != a:
                    final[part], part = a, ring[part]
                for row in range(a * channels, min((a + 1) * channels, len(table))):
                    for column in range(table.shape[1]):
                        table[row, column] = trial[row, column]
    # A parent never comes after its child, so one pass finds every root.
    for region in range(spare):
        final[region] = final[final[region]]
    return final


@kernel
def _list_conflicts(pairs: Ints, shared: Floats, regions: int) -> Ints:
    """For each region a ring of those that it must not join; empty if there are none at all.

    Row `k < regions` starts the ring of region `k` and holds its length. Any other row holds a
    region to avoid. The second column is the next row of the ring.
    """
    count = 0
    for pair in range(len(pairs)):
        count += 2 * (shared[pair] < 0)
    conflicts = np.empty((regions + count if count else 0, 2), np.int32)
    for region in range(regions if count else 0):
        conflicts[region, 0], conflicts[region, 1] = 0, region
    row = regions
    for pair in range(len(pairs) if count else 0):
        for end in range(2 * (shared[pair] < 0)):
            own = pairs[pair, end]
            conflicts[row, 0], conflicts[row, 1] = pairs[pair, 1 - end], conflicts[own, 1]
            conflicts[own, 0], conflicts[own, 1] = conflicts[own, 0] + 1, row
            row += 1
    return conflicts


@kernel
def _may_merge(conflicts: Ints, parent: Ints, a: int, b: int) -> bool:
    """Whether the roots `a` and `b` may merge. If so, `a` takes on the conflicts of `b`."""
    few, many = (a, b) if conflicts[a, 0] < conflicts[b, 0] else (b, a)
    row = conflicts[few, 1]
    while row != few:
        if row >= len(parent):
            conflict = conflicts[row, 0]
            while parent[conflict] != conflict:
                conflict = parent[conflict]
            if conflict == many:
                return False
        row = conflicts[row, 1]
    if conflicts[b, 0]:
        conflicts[a, 0] += conflicts[b, 0]
        conflicts[a, 1], conflicts[b, 1] = conflicts[b, 1], conflicts[a, 1]
    return True


@kernel
def _contract(
    pairs: Ints,
    shared: Floats,
    rises: Floats,
    count: int,
    parent: Ints,
    changed: Bools,
    debt: Floats,
    penalty_share: float,
) -> int:
    """List each pair of roots once, forget the rises of changed ones, and return their number.

    A boundary that has come to lie inside a region on trial pays off some of its debt.
    """
    # A hash table with chains. The key a + b keeps them short, and neighbours close in memory.
    latest, earlier = np.empty(2 * len(parent), np.int32), np.empty(count, np.int32)
    for region in range(len(parent)):
        parent[region] = parent[parent[region]]
        latest[2 * region] = latest[2 * region + 1] = -1
    kept = 0
    for pair in range(count):
        a, b = parent[pairs[pair, 0]], parent[pairs[pair, 1]]
        if a == b:
            debt[a] = max(debt[a] - penalty_share * shared[pair], 0.0)
            continue
        a, b = min(a, b), max(a, b)
        twin = latest[a + b]
        while twin >= 0 and pairs[twin, 0] != a:
            twin = earlier[twin]
        if twin >= 0:
            shared[twin] += shared[pair]
        else:
            pairs[kept, 0], pairs[kept, 1], shared[kept] = a, b, shared[pair]
            rises[kept] = 0.0 if changed[a] or changed[b] else rises[pair]
            earlier[kept], latest[a + b] = latest[a + b], kept
            kept += 1
    for region in range(len(parent)):
        changed[region] = False
    return kept
