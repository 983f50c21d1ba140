"""Minimum cuts, by the search trees of Boykov and Kolmogorov (2004)."""

import numpy as np

from pwacore.problem.arrays import Bools, Floats, Ints
from pwacore.problem.jit import kernel

_TERMINAL, _ORPHAN = -1, -2


@kernel
def minimum_cut(neighbours: Ints, capacity: Floats, excess: Floats) -> Bools:
    """The smallest set of nodes on the source's side of a minimum cut.

    Column `k` of `neighbours` is the reverse of column `k ^ 1`, and −1 means no arc. `capacity` is
    shaped like it. `excess` is a node's capacity from the source less that to the sink. Both are
    overwritten with what the maximum flow leaves of them.
    """
    size, width = neighbours.shape
    tree = np.zeros(size, np.int32)  # 1 for the source's, −1 for the sink's, 0 for a free node
    parent = np.full(size, _TERMINAL, np.int32)  # a column of `neighbours`
    rooted_at = np.zeros(size, np.int32)  # the last turn in which a node led to its terminal
    queue, queued = np.empty(size + 1, np.int32), np.zeros(size, np.bool_)
    orphans = np.empty(size, np.int32)
    head = tail = turn = 0
    for i in range(size):
        if excess[i] != 0:
            tree[i], queue[tail], queued[i] = 1 if excess[i] > 0 else -1, i, True
            tail += 1
    while head != tail:
        i, lost = queue[head], 0
        for k in range(width):
            j = neighbours[i, k]
            if j < 0 or tree[i] == 0 or tree[j] == tree[i]:
                continue
            if (capacity[i, k] if tree[i] > 0 else capacity[j, k ^ 1]) <= 0:
                continue
            if tree[j] != 0:
                start, column = (i, k) if tree[i] > 0 else (j, k ^ 1)
                lost = _augment(start, column, neighbours, capacity, excess, parent, orphans)
                turn += 1
                break
            tree[j], parent[j] = tree[i], k ^ 1
            if not queued[j]:
                queue[tail], queued[j], tail = j, True, (tail + 1) % len(queue)
        else:
            queued[i], head = False, (head + 1) % len(queue)
        while lost:
            lost -= 1
            i = orphans[lost]
            if _adopt(i, neighbours, capacity, tree, parent, rooted_at, turn):
                continue
            for k in range(width):
                j = neighbours[i, k]
                if j >= 0 and tree[j] == tree[i]:
                    if not queued[j]:
                        queue[tail], queued[j], tail = j, True, (tail + 1) % len(queue)
                    if parent[j] == k ^ 1:
                        parent[j], orphans[lost] = _ORPHAN, j
                        lost += 1
            tree[i] = 0
    return tree > 0


@kernel
def _augment(
    start: int,
    column: int,
    neighbours: Ints,
    capacity: Floats,
    excess: Floats,
    parent: Ints,
    orphans: Ints,
) -> int:
    """Saturate the path through the arc that links the trees. Returns the number of `orphans`."""
    end, flow, lost = neighbours[start, column], capacity[start, column], 0
    for push in (False, True):
        for sign in (1, -1):
            i = start if sign > 0 else end
            while parent[i] != _TERMINAL:
                k, j = parent[i], neighbours[i, parent[i]]
                tail, head, arc = (j, i, k ^ 1) if sign > 0 else (i, j, k + 0)
                if push:
                    capacity[tail, arc] -= flow
                    capacity[head, arc ^ 1] += flow
                    if capacity[tail, arc] <= 0:
                        parent[i], orphans[lost] = _ORPHAN, i
                        lost += 1
                else:
                    flow = min(flow, capacity[tail, arc])
                i = j
            if push:
                excess[i] -= sign * flow
                if sign * excess[i] <= 0:
                    parent[i], orphans[lost] = _ORPHAN, i
                    lost += 1
            else:
                flow = min(flow, sign * excess[i])
    capacity[start, column] -= flow
    capacity[end, column ^ 1] += flow
    return lost


@kernel
def _adopt(
    orphan: int,
    neighbours: Ints,
    capacity: Floats,
    tree: Ints,
    parent: Ints,
    rooted_at: Ints,
    turn: int,
) -> bool:
    """Give `orphan` a parent in its own tree that still leads to the terminal, if it has one."""
    for k in range(neighbours.shape[1]):
        j = neighbours[orphan, k]
        if j < 0 or tree[j] != tree[orphan]:
            continue
        if (capacity[j, k ^ 1] if tree[j] > 0 else capacity[orphan, k]) <= 0:
            continue
        top = j
        while parent[top] >= 0 and rooted_at[top] != turn:
            top = neighbours[top, parent[top]]
        if parent[top] != _ORPHAN:
            while j != top:
                rooted_at[j], j = turn, neighbours[j, parent[j]]
            parent[orphan] = k
            return True
    return False
