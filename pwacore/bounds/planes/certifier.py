"""One pass of the branch and bound over planes, on all threads and in as many turns as it takes."""

import math
from dataclasses import dataclass

import numpy as np

from pwacore.bounds.planes.branching import NodeScratch, build_scratch, explore, room_needed
from pwacore.bounds.planes.costs import RegionCosts
from pwacore.bounds.planes.polytopes import WIDTH, Longs, first_polytope
from pwacore.bounds.planes.regions import RegionList, new_log, read_logs
from pwacore.problem.partition import Threads
from pwacore.runtime.arrays import Floats, Ints, Offset

_WORK_PER_TURN = 250_000  # samples in the nodes that a thread visits: about a tenth of a second
_LOGGED_PER_SAMPLE = 20


@dataclass
class _Explorer:
    """One thread's share. It has duals of its own, since a lost update could raise one."""

    duals: Floats
    scratch: NodeScratch
    log: Ints
    stack: Longs
    top: int = 0

    def nodes(self) -> list[Longs]:
        """The nodes on the stack, bottom first."""
        nodes, end = [], self.top
        while end:
            start = end - 2 - self.stack[end - 2] - WIDTH * self.stack[end - 1]
            nodes.append(self.stack[start:end])
            end = start
        return nodes[::-1]

    def take(self, nodes: list[Longs]) -> None:
        self.stack = np.concatenate([np.empty(0, np.int64), *nodes])
        self.top = len(self.stack)


class Certifier:
    """Lowers any `duals` by `slack`, and then further wherever a region undercuts them.

    `slack` is positive. The smaller it is, the longer the pass takes.
    """

    def __init__(
        self,
        graph: RegionCosts,
        offsets: tuple[Offset, ...],
        duals: Floats,
        slack: Floats,
        threads: int,
    ) -> None:
        self._graph, self._margins = graph, np.maximum(slack / 2, graph.grain)
        duals = np.clip(np.nan_to_num(duals - slack), -graph.alone, graph.alone)
        self.duals = np.floor(duals / graph.grain) * graph.grain
        self._space, vertices = first_polytope(graph, offsets, self.duals)
        size = len(duals)
        self._explorers = [
            _Explorer(
                self.duals.copy(),
                build_scratch(graph),
                new_log(_LOGGED_PER_SAMPLE * size),
                np.empty(0, np.int64),
            )
            for _ in range(threads)
        ]
        self._explorers[0].take([np.r_[np.arange(size), vertices.ravel(), size, len(vertices)]])

    @property
    def bound(self) -> float | None:
        """A lower bound on the objective, once the pass is complete."""
        if any(explorer.top for explorer in self._explorers):
            return None
        total = math.fsum(self.duals)
        return total + self._graph.paid - 2.0**-51 * (abs(total) + self._graph.paid)

    @property
    def found(self) -> RegionList:
        """Regions that have undercut their duals."""
        return read_logs([explorer.log for explorer in self._explorers])

    def advance(self, workers: Threads) -> None:
        """Take one short turn. It ends for all threads as soon as one of them has finished."""
        explorers, pause = self._explorers, np.zeros(1, np.bool_)
        if not all(explorer.top for explorer in explorers):
            nodes = [node for explorer in explorers for node in explorer.nodes()]
            for k, explorer in enumerate(explorers):
                explorer.take(nodes[k :: len(explorers)])
        busy = [explorer for explorer in explorers if explorer.top]
        work = _WORK_PER_TURN if len(busy) == len(explorers) else _WORK_PER_TURN // 20

        def run(one: _Explorer) -> None:
            if (room := room_needed(one.stack, one.top)) > len(one.stack):
                one.stack = np.r_[one.stack[: one.top], np.empty(2 * room, np.int64)]
            state = one.duals, self._margins, one.stack, one.top, one.scratch, one.log
            one.top = explore(self._graph, self._space, *state, work, pause)
            pause[0] = True

        workers.map(run, busy)
        self.duals = np.min([explorer.duals for explorer in explorers], axis=0)
        for explorer in explorers:
            explorer.duals[:] = self.duals
