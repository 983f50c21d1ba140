"""Boundary moves: the best labels for a run of samples, given the planes and all other labels."""

import numpy as np

from pwacore.regression.summaries import LEVEL, SLOPE, Axes
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import kernel

from .boundaries import ACTIVE, Singles, Unsigned

_MOST_CARRIED = 6
_LONGEST_RUN = 512


@kernel
def sweep(
    labels: Ints,
    active: Unsigned,
    low: int,
    high: int,
    onward: int,
    level: float,
    tolls: Singles,
    table: Floats,
    neighbours: Unsigned,
    penalties: Singles,
    points: Ints,
    values: Floats,
    weights: Floats,
    axes: Axes,
) -> None:
    """Relabel the active runs in `low` to `high` that follow the column `onward` of `neighbours`.

    Viterbi's recurrence: `cost(i, l) = misfit(i, l) + side cuts(i, l) + min(cost(i − 1, l),
    penalty + least cost(i − 1))`, over the labels around `i` and those carried along. Penalties
    count `level` times. A sample also pays the toll of its label. The ends of an edge that must be
    cut keep their labels. Unsigned indices spare numba's test for negative ones.
    """
    width, back, bit = neighbours.shape[1], np.uint32(onward ^ 1), 1 << (onward >> 1 & 31)
    ndim, channels, centre = len(axes), values.shape[1], SLOPE + len(axes)
    most = _MOST_CARRIED + width + 2
    states = np.empty((_LONGEST_RUN + 1, most), np.uint32)
    sources = np.empty((_LONGEST_RUN + 1, most), np.uint32)
    run, around = np.empty(_LONGEST_RUN + 1, np.uint32), np.empty(width, np.uint32)
    costs = np.empty(most)
    for offset in range(high - low):
        i = np.uint32(high - 1 - offset if onward & 1 else low + offset)
        if not active[i] & bit:
            continue
        costs[0], alive, best, following = 0.0, 1, np.uint32(0), i
        states[0, 0], now = labels[neighbours[i, back]], np.uint32(0)
        for step in range(_LONGEST_RUN):
            i, now, count = following, np.uint32(step + 1), 0
            run[now], following = i, neighbours[i, onward]
            switch = costs[best] + abs(penalties[i, back])
            active[i] &= ~bit
            for s in range(alive):
                if costs[s] <= switch and (count < _MOST_CARRIED or s == best):
                    at, count = np.uint32(count), count + 1
                    states[now, at], sources[now, at], costs[at] = states[step, s], s, costs[s]
            pinned = False
            for k in range(width):
                pinned |= penalties[i, k] < 0
                around[k] = label = labels[i if k == back else neighbours[i, k]]
                for s in range(count):
                    if states[now, s] == label:
                        break
                else:
                    at, count = np.uint32(count), count + 1
                    states[now, at], sources[now, at], costs[at] = label, best, switch
            alive, lowest, weight = count, np.inf, weights[i] / level
            for s in range(alive):
                label = states[now, s]
                cost = costs[s] + tolls[label]
                for channel in range(channels):
                    row, miss = np.uint32(label * channels + channel), values[i, channel]
                    for j in range(ndim):
                        miss -= table[row, SLOPE + j] * (points[i, j] - table[row, centre + j])
                    cost += weight * abs(miss - table[row, LEVEL])
                for k in range(width):
                    cost += penalties[i, k] * ((around[k] != label) & (k >> 1 != onward >> 1))
                costs[s] = cost = np.inf if pinned and label != labels[i] else cost
                if s == 0 or cost < lowest:
                    best, lowest = np.uint32(s), cost
            if following == i or not low <= following < high:
                break
            if not active[following] & bit and states[now, best] == labels[following]:
                break
        lowest = np.inf
        for s in range(alive):
            cost = costs[s] + penalties[i, onward] * (states[now, s] != labels[following])
            if cost < lowest:
                best, lowest = np.uint32(s), cost
        while now > 0:
            i = run[now]
            if labels[i] != states[now, best]:
                labels[i], active[i] = states[now, best], active[i] | ~bit
                for k in range(width):
                    active[neighbours[i, k]] = ACTIVE
            best, now = sources[now, best], np.uint32(now - 1)


@kernel
def settle(
    labels: Ints,
    active: Unsigned,
    low: int,
    high: int,
    level: float,
    table: Floats,
    neighbours: Unsigned,
    penalties: Singles,
    points: Ints,
    values: Floats,
    weights: Floats,
    axes: Axes,
) -> None:
    """Leave active only the samples for which a neighbour's plane is worth a thought.

    That spares the sweeps the boundaries that have been merged away, and those along jumps.
    """
    ndim, channels, centre = len(axes), values.shape[1], SLOPE + len(axes)
    for offset in range(high - low):
        i = np.uint32(low + offset)
        if not active[i]:
            continue
        own, rival, saved = labels[i], labels[i], 0.0
        for k in range(neighbours.shape[1]):
            saved += penalties[i, k] * (labels[neighbours[i, k]] != own)
        active[i] = 0
        for k in range(neighbours.shape[1]):
            label = labels[neighbours[i, k]]
            if label in (own, rival):
                continue
            rival, loss = label, 0.0
            for channel in range(channels):
                old = np.uint32(own * channels + channel)
                new = np.uint32(label * channels + channel)
                before = values[i, channel] - table[old, LEVEL]
                after = values[i, channel] - table[new, LEVEL]
                for j in range(ndim):
                    before -= table[old, SLOPE + j] * (points[i, j] - table[old, centre + j])
                    after -= table[new, SLOPE + j] * (points[i, j] - table[new, centre + j])
                loss += abs(after) - abs(before)
            if loss * weights[i] < level * saved:
                active[i] = ACTIVE
                break
