"""Edges that the line bound settles: the other state would cost more than a known fit."""

import numpy as np

from pwacore.bounds.lines.ascent import Ascent
from pwacore.milp.reduction import CUT, FREE, UNCUT, Supernodes
from pwacore.problem.partition import Threads
from pwacore.runtime.arrays import Floats, Ints


def fix_edges(ascent: Ascent, ceiling: float, workers: Threads) -> None:
    """Add to `ascent.states` what holds in every partition that costs at most `ceiling`."""
    lattice, states, slack = ascent.lattice, ascent.states, ceiling - ascent.bound + 1e-9 * ceiling
    if (probed := ascent.probe(slack, workers)) is None:
        return
    rise, joinable = probed
    line = lattice.line_of_edges
    states[(states == FREE) & ~joinable] = CUT
    states[(states == FREE) & (_rise_with_partner(rise, line, ascent.cycles) > slack)] = UNCUT
    while True:
        supernodes = Supernodes.of(lattice, states)
        states[:] = supernodes.states
        free = np.flatnonzero(states == FREE)
        dear = _joint_rise(rise[free], line[free], supernodes.choice[free]) > slack
        if not dear.any() or workers.stop[0]:
            return
        states[free[dear]] = UNCUT


def _rise_with_partner(rise: Floats, line: Ints, cycles: list[Ints]) -> Floats:
    """A cut edge needs a second one in each of its cycles, and rises on two lines add up."""
    total = rise.copy()
    for copies in cycles:
        for position, edges in enumerate(copies.T):
            others, own = np.delete(copies, position, axis=1), rise[edges, None]
            apart = line[others] != line[edges, None]
            both = np.where(apart, own + rise[others], np.maximum(own, rise[others]))
            total[edges] = np.maximum(total[edges], both.min(axis=1))
    return total


def _joint_rise(rise: Floats, line: Ints, choice: Ints) -> Floats:
    """All edges between two supernodes are cut together: the sum over lines of the largest rise."""
    lines = int(line.max(initial=0)) + 1
    keys, slot = np.unique(choice.astype(np.int64) * lines + line, return_inverse=True)
    largest = np.zeros(len(keys))
    np.maximum.at(largest, slot, rise)
    return np.asarray(np.bincount(keys // lines, largest)[choice])
