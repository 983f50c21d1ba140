"""Connected components, and the members of each label."""

import numpy as np
from numpy.typing import NDArray

from pwacore.runtime.arrays import Bools, Ints
from pwacore.runtime.jit import kernel


@kernel
def find_root(parent: Ints, node: int) -> int:
    """The find of union-find, with path halving. A root is its own parent."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@kernel
def components(size: int, tails: Ints, heads: Ints, joined: Bools) -> Ints:
    """Connected components by union-find, numbered by their first node."""
    parent = np.empty(size, np.int32)
    for i in range(size):
        parent[i] = i
    for edge in range(len(tails)):
        if joined[edge]:
            a, b = find_root(parent, tails[edge]), find_root(parent, heads[edge])
            parent[max(a, b)] = min(a, b)
    # A parent never comes after its child, so one pass turns parents into numbers.
    count = 0
    for i in range(size):
        if parent[i] == i:
            parent[i] = count
            count += 1
        else:
            parent[i] = parent[parent[i]]
    return parent


def group(labels: Ints) -> tuple[Ints, Ints]:
    """`(members, starts)`: label `k` is at `members[starts[k]:starts[k + 1]]`, in rising order."""
    starts = np.zeros(int(labels.max(initial=-1)) + 2, np.int32)
    if labels.min(initial=0) < 0:
        raise ValueError("labels must not be negative")
    return _sort_by_label(labels, starts), starts


@kernel
def _sort_by_label(labels: Ints, starts: Ints) -> Ints:
    """A counting sort that fills `starts`. Labels come in runs, so it handles a run at a time."""
    size = len(labels)
    members, ends, runs = np.empty(size, np.int32), np.empty(size + 1, np.int32), 0
    ends[0] = 0
    for i in range(size):
        if i == size - 1 or labels[i] != labels[i + 1]:
            starts[labels[i]] += i + 1 - ends[runs]
            runs += 1
            ends[runs] = i + 1
    for label in range(1, len(starts)):
        starts[label] += starts[label - 1]
    for run in range(runs, 0, -1):
        first, length = ends[run - 1], ends[run] - ends[run - 1]
        starts[labels[first]] -= length
        at = starts[labels[first]]
        for k in range(length):
            members[np.uint32(at + k)] = first + k
    return members


def keep(labels: Ints, chosen: Bools) -> Ints:
    """Number the chosen labels from 0, and make the others −1."""
    return renumber(labels, np.where(chosen, np.cumsum(chosen) - 1, -1))


def renumber(labels: Ints, new: NDArray[np.integer]) -> Ints:
    """Label `k` becomes `new[k]`, and −1 stays."""
    return np.append(new, -1).astype(np.int32).take(labels)
