"""Minimum cuts, by the search trees of Boykov and Kolmogorov."""

import numpy as np

from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.jit import bare_kernel, wide

# The rows of a workspace. `_PARENT` is the column of the arc to the parent, or one of the below.
_CHOSEN, _TREE, _PARENT, _NEXT, _STAMP, _DEPTH = range(6)
_ROOT, _ORPHAN = -1, -2
_ABSENT, _FREE, _SOURCE, _SINK = range(4)
_IDLE = -1  # in `_NEXT`: not in the queue. The last node of the queue points at itself.
_FAR = 1 << 30


def cut_workspace(size: int) -> Ints:
    """Memory for any number of calls of `cut_among` on one thread, on up to `size` nodes."""
    return np.zeros((6, size), np.int32)


def minimum_cut(neighbours: Ints, capacity: Floats, excess: Floats) -> Bools:
    """`cut_among` all nodes, as a mask. `capacity` and `excess` are overwritten."""
    nodes, work = np.arange(len(excess), dtype=np.int32), cut_workspace(len(excess))
    chosen = np.zeros(len(excess), np.bool_)
    chosen[work[_CHOSEN, : cut_among(nodes, neighbours, capacity, excess, work)]] = True
    return chosen


@bare_kernel
def cut_among(nodes: Ints, neighbours: Ints, residual: Floats, excess: Floats, work: Ints) -> int:
    """The smallest set `S` of `nodes` that minimises `Σ residual of arcs leaving S − Σ_S excess`.

    Returns its size, and lists it at the start of `work[0]`, in the order of `nodes`.

    The arc `(i, k)` leads to `neighbours[i, k]`, and its reverse is in column `k ^ 1`, as in
    `Lattice.neighbours`. Arcs to −1, or to a node that is not among `nodes`, are ignored.

    A maximum flow is left in `residual` and `excess`. It changes the value of no set, so to start
    warm, add the changes to both and call again. The least value is minus the excess left in `S`.
    """
    tree, parent, following = work[_TREE], work[_PARENT], work[_NEXT]
    first = last = wide(-1)
    for i in nodes:
        tree[i] = _FREE
    for i in nodes:  # much of the flow needs only one arc, and so no search
        for k in range(neighbours.shape[1] if excess[i] < 0 else 0):
            j = wide(neighbours[i, k])
            if j >= 0 and tree[j] != _ABSENT:
                flow = max(min(-excess[i], excess[j], residual[j, k ^ 1]), 0.0)
                residual[j, k ^ 1], residual[i, k] = (
                    residual[j, k ^ 1] - flow,
                    residual[i, k] + flow,
                )
                excess[j], excess[i] = excess[j] - flow, excess[i] + flow
    for i in nodes:
        tree[i] = _SOURCE if excess[i] > 0 else _SINK if excess[i] < 0 else _FREE
        parent[i], following[i], work[_STAMP, i], work[_DEPTH, i] = _ROOT, _IDLE, 0, 1
        if tree[i] == _SOURCE:  # only this tree has to be complete
            last = _enqueue(following, last, wide(i))
            first = last if first < 0 else first
    time = wide(0)
    while first >= 0:
        i, met = first, -1
        for k in range(neighbours.shape[1] if tree[i] != _FREE else 0):
            j = wide(neighbours[i, k])
            if j < 0 or tree[j] == _ABSENT or tree[j] == tree[i]:
                continue
            if (residual[i, k] if tree[i] == _SOURCE else residual[j, k ^ 1]) > 0:
                if tree[j] != _FREE:
                    met = k
                    break
                tree[j], parent[j] = tree[i], k ^ 1
                work[_STAMP, j], work[_DEPTH, j] = work[_STAMP, i], work[_DEPTH, i] + 1
                last = _enqueue(following, last, j)
        if met < 0:
            first = -1 if following[i] == i else following[i]
            following[i] = _IDLE
            continue
        if tree[i] == _SINK:
            i, met = neighbours[i, met], met ^ 1
        time += 1
        orphans = _augment(i, met, neighbours, residual, excess, work)
        last = _adopt(orphans, last, time, neighbours, residual, work)
    count = 0
    for i in nodes:
        if tree[i] == _SOURCE:
            work[_CHOSEN, count] = i
            count += 1
        tree[i] = _ABSENT
    return count


@bare_kernel
def _enqueue(following: Ints, last: int, node: int) -> int:
    if following[node] != _IDLE:
        return last
    following[node] = node
    if last >= 0:
        following[last] = node
    return node


@bare_kernel
def _augment(
    tail: int, arc: int, neighbours: Ints, residual: Floats, excess: Floats, work: Ints
) -> int:
    """Fill the path through an arc between the trees. Lists and counts the nodes cut off."""
    parent, head = work[_PARENT], wide(neighbours[tail, arc])
    flow, orphans = residual[tail, arc], 0
    for downstream in range(2):
        i = head if downstream else tail
        while parent[i] != _ROOT:
            k, j = parent[i], neighbours[i, parent[i]]
            flow = min(flow, residual[i, k] if downstream else residual[j, k ^ 1])
            i = j
        flow = min(flow, abs(excess[i]))
    residual[tail, arc] -= flow
    residual[head, arc ^ 1] += flow
    for downstream in range(2):
        i, upwards = (head, flow) if downstream else (tail, -flow)
        while i >= 0:
            k = parent[i]
            if k == _ROOT:
                excess[i] += upwards
                j, left = -1, excess[i]
            else:
                j = neighbours[i, k]
                residual[i, k] -= upwards
                residual[j, k ^ 1] += upwards
                left = residual[i, k] if downstream else residual[j, k ^ 1]
            if left == 0:
                parent[i], work[_CHOSEN, orphans] = _ORPHAN, i
                orphans += 1
            i = j
    return orphans


@bare_kernel
def _adopt(
    orphans: int, last: int, time: int, neighbours: Ints, residual: Floats, work: Ints
) -> int:
    """Give each orphan the parent nearest to a root, or free it. Returns the queue's new end."""
    tree, parent, stamp, depth = work[_TREE], work[_PARENT], work[_STAMP], work[_DEPTH]
    while orphans:
        orphans -= 1
        i, nearest = work[_CHOSEN, orphans], _FAR
        for k in range(neighbours.shape[1]):
            j = neighbours[i, k]
            if j < 0 or tree[j] != tree[i]:
                continue
            if (residual[j, k ^ 1] if tree[i] == _SOURCE else residual[i, k]) > 0:
                above, steps = j, 0
                while stamp[above] != time and parent[above] >= 0 and above != i:
                    above, steps = neighbours[above, parent[above]], steps + 1
                if parent[above] == _ORPHAN or above == i:
                    continue
                steps += depth[above] if stamp[above] == time else 1
                if steps < nearest:
                    nearest, parent[i] = steps, k
                while j != above:
                    stamp[j], depth[j] = time, steps
                    j, steps = neighbours[j, parent[j]], steps - 1
        if nearest < _FAR:
            stamp[i], depth[i] = time, nearest + 1
            continue
        for k in range(neighbours.shape[1]):
            j = neighbours[i, k]
            if j >= 0 and tree[j] == tree[i]:
                if (residual[j, k ^ 1] if tree[i] == _SOURCE else residual[i, k]) > 0:
                    last = _enqueue(work[_NEXT], last, wide(j))
                if parent[j] == k ^ 1:
                    parent[j], work[_CHOSEN, orphans] = _ORPHAN, j
                    orphans += 1
        tree[i] = _FREE
    return last
