"""The boundaries between regions: finding them, and moving them.

Here a missing neighbour is the sample itself at no price, which saves a test in every loop. Even
columns of `neighbours` lead to later samples, and odd ones back.
"""

import numpy as np

from pwacore.model.arrays import Bools, Floats, Ints
from pwacore.model.jit import kernel

from .patches import LEVEL, SLOPE, Axes

_STATES = 6
_LONGEST_RUN = 512


@kernel
def link(ahead: Ints, costs: Floats, neighbours: Ints, prices: Floats) -> int:
    """Fill `neighbours` and `prices`, and return how far apart neighbours' numbers can be."""
    for i in range(len(neighbours)):
        for k in range(neighbours.shape[1]):
            neighbours[i, k], prices[i, k] = i, 0.0
    edge = reach = 0
    for direction in range(len(ahead)):
        for i in range(len(neighbours)):
            if ahead[direction, i] >= 0:
                early, late = min(i, ahead[direction, i]), max(i, ahead[direction, i])
                neighbours[early, 2 * direction], neighbours[late, 2 * direction + 1] = late, early
                price = min(costs[edge], 1e30)
                prices[early, 2 * direction] = prices[late, 2 * direction + 1] = price
                reach = max(reach, late - early)
                edge += 1
    return reach


@kernel
def survey(
    labels: Ints, neighbours: Ints, prices: Floats, regions: Ints, rim: Bools
) -> tuple[Ints, Ints, Floats]:
    """Number the connected `regions` of `labels`, and mark the samples on their `rim`.

    Returns the label that each region had, and the two regions and the price of each cut edge.
    """
    size, width = neighbours.shape
    parent, origin = np.empty(size, np.int32), np.empty(size, np.int32)
    cuts = pieces = 0
    for i in range(size):
        label, piece, cut = labels[i], -1, False
        for k in range(1, width, 2):
            other = neighbours[i, k]
            if labels[other] != label:
                rim[other] = cut = True
                cuts += 1
            elif other != i and regions[other] != piece:
                root = regions[other]
                while parent[root] != root:
                    parent[root] = parent[parent[root]]
                    root = parent[root]
                if piece >= 0:
                    parent[max(root, piece)] = root = min(root, piece)
                piece = root
        if piece < 0:
            piece = parent[pieces] = pieces
            origin[pieces] = label
            pieces += 1
        regions[i], rim[i] = piece, cut
    count = 0
    for piece in range(pieces):
        if parent[piece] == piece:
            parent[piece], origin[count] = count, origin[piece]
            count += 1
        else:
            parent[piece] = parent[parent[piece]]
    pairs, shared = np.empty((cuts, 2), np.int32), np.empty(cuts)
    cuts = 0
    for i in range(size):
        regions[i] = parent[np.uint32(regions[i])]
        if rim[i]:
            for k in range(1, width, 2):
                if regions[neighbours[i, k]] != regions[i]:
                    pairs[cuts, 0], pairs[cuts, 1] = regions[neighbours[i, k]], regions[i]
                    shared[cuts] = prices[i, k]
                    cuts += 1
    return origin[:count], pairs, shared


@kernel
def move(
    labels: Ints,
    rim: Bools,
    low: int,
    high: int,
    backwards: int,
    level: float,
    table: Floats,
    neighbours: Ints,
    prices: Floats,
    points: Ints,
    values: Floats,
    weights: Floats,
    axes: Axes,
) -> None:
    """Relabel samples `low` to `high` along each direction in turn, by Viterbi's recurrence."""
    ndim, channels, width = len(axes), values.shape[1], neighbours.shape[1]
    states = np.empty((_LONGEST_RUN + 1, _STATES + width + 1), np.int32)
    sources = np.empty((_LONGEST_RUN + 1, _STATES + width + 1), np.int32)
    costs, run = np.empty(_STATES + width + 1), np.empty(_LONGEST_RUN, np.int32)
    seen = np.zeros(high - low, np.int32)
    for direction in range(0, width, 2):
        onward, back = direction + backwards, direction + 1 - backwards
        for offset in range(high - low):
            i = high - 1 - offset if backwards else low + offset
            if not rim[i] or seen[i - low] > direction:
                continue
            states[0, 0], costs[0], alive, best, length = labels[neighbours[i, back]], 0.0, 1, 0, 0
            while True:
                run[length], seen[i - low] = i, direction + 1
                length += 1
                switch = costs[best] + prices[i, back]
                count = 0
                for s in range(alive):
                    if costs[s] <= switch and (count < _STATES or s == best):
                        states[length, count], sources[length, count] = states[length - 1, s], s
                        costs[count] = costs[s]
                        count += 1
                for k in range(width):
                    label = labels[i if k == back else neighbours[i, k]]
                    s = 0
                    while s < count and states[length, s] != label:
                        s += 1
                    if s == count:
                        states[length, s], sources[length, s], costs[s] = label, best, switch
                        count += 1
                following = neighbours[i, onward]
                alive, best, lowest = count, 0, np.inf
                for s in range(alive):
                    label, cost = states[length, s], 0.0
                    for channel in range(channels):
                        row = label * channels + channel
                        miss = values[i, channel] - table[row, LEVEL]
                        for j in range(ndim):
                            miss -= table[row, SLOPE + j] * (
                                points[i, j] - table[row, SLOPE + ndim + j]
                            )
                        cost += abs(miss)
                    cost = costs[s] + cost * weights[i] / level
                    for k in range(width):
                        if k >> 1 != direction >> 1:
                            cost += prices[i, k] * (labels[neighbours[i, k]] != label)
                    costs[s] = cost
                    if cost < lowest:
                        best, lowest = s, cost
                if following == i or not low <= following < high or length == _LONGEST_RUN:
                    break
                if not rim[following] and states[length, best] == labels[following]:
                    break
                i = following
            lowest = np.inf
            for s in range(alive):
                cost = costs[s] + prices[i, onward] * (states[length, s] != labels[following])
                if cost < lowest:
                    best, lowest = s, cost
            for step in range(length, 0, -1):
                i = run[step - 1]
                if labels[i] != states[step, best]:
                    labels[i], rim[i] = states[step, best], True
                    for k in range(width):
                        rim[neighbours[i, k]] = True
                best = sources[step, best]
