"""Random moves for the annealing: a sample, a run, a blob, a whole region or one side of it."""

from pwacore.runtime.arrays import Ints
from pwacore.runtime.jit import kernel, wide

from .relabel import AnnealingProblem, AnnealingScratch

_NEW_REGION = 0.15
# The kinds of move, as the upper ends of their shares.
_SAMPLE, _RUN, _BLOB, _REGION = 0.45, 0.75, 0.85, 0.92
_LARGEST_MOVE = 2000


@kernel
def uniform(scratch: AnnealingScratch) -> float:
    """A random number in (0, 1), from Knuth's 64-bit congruential generator."""
    scratch.random[0] = scratch.random[0] * 6364136223846793005 + 1442695040888963407
    return float((scratch.random[0] >> 12) + 0.5) / 2.0**52 + 0.5


@kernel
def draw_move(
    graph: AnnealingProblem, labels: Ints, scratch: AnnealingScratch, sample: int, moved: Ints
) -> tuple[int, int]:
    """Write a random set of samples of one region, and return their number and their new label."""
    neighbours, fresh = graph.neighbours, len(labels)
    degree = neighbours.shape[1]
    target, first = fresh, int(uniform(scratch) * degree)
    for k in range(degree):
        other = neighbours[sample, (first + k) % degree]
        if other >= 0 and labels[other] != labels[sample]:
            target = labels[other]
    if uniform(scratch) < _NEW_REGION:
        target = fresh
    elif target == fresh:
        return 0, target
    kind, amount, column = uniform(scratch), uniform(scratch), int(uniform(scratch) * degree)
    if kind < _RUN:
        at, length, most = sample, 0, 1.0 if kind < _SAMPLE else 2 + 12 * amount * amount * amount
        while at >= 0 and labels[at] == labels[sample] and length < most:
            moved[length], at = at, neighbours[at, column]
            length += 1
        return length, target
    size = int(3 * 10**amount) if kind < _BLOB else _LARGEST_MOVE
    length = grow(graph, labels, scratch, sample, size, wide(labels[sample]), moved)
    if kind < _REGION:
        return length, target
    second = int(uniform(scratch) * degree) if amount < 0.3 else column
    return _keep_one_side(graph, sample, column, second, moved[:length]), target


@kernel
def grow(
    graph: AnnealingProblem,
    labels: Ints,
    scratch: AnnealingScratch,
    seed: int,
    most: int,
    label: int,
    out: Ints,
) -> int:
    """Write about `most` samples around `seed`, nearest first; with `label`, unless that is −1."""
    neighbours, visited = graph.neighbours, scratch.visited
    out[0], visited[seed] = seed, True
    done, end = 0, 1
    while done < end < most:
        for k in range(neighbours.shape[1]):
            other = neighbours[out[done], k]
            if other >= 0 and not visited[other] and (label < 0 or labels[other] == label):
                out[end], visited[other] = other, True
                end += 1
        done += 1
    for k in range(end):
        visited[out[k]] = False
    return end


@kernel
def _keep_one_side(
    graph: AnnealingProblem, sample: int, first: int, second: int, moved: Ints
) -> int:
    """Keep what lies beyond a straight cut through `sample`, whose normal is a sum of two steps."""
    points, a, b = graph.points, graph.neighbours[sample, first], graph.neighbours[sample, second]
    kept = 0
    for k in range(len(moved) if min(a, b) >= 0 else 0):
        side = 0
        for axis in range(points.shape[1]):
            normal = points[a, axis] + points[b, axis] - 2 * points[sample, axis]
            side += normal * (points[moved[k], axis] - points[sample, axis])
        moved[kept] = moved[k]
        kept += int(side >= 0)
    return kept
