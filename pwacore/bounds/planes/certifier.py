"""One pass of the branch and bound over planes, on all threads and in as many turns as it takes."""

import math
from dataclasses import dataclass

import numpy as np

from pwacore.bounds.planes.branching import Scratch, build_scratch, explore, room_needed
from pwacore.bounds.planes.graph import Graph
from pwacore.bounds.planes.polytopes import WIDTH, Longs, first_polytope
from pwacore.bounds.planes.regions import Regions, new_log, read_logs
from pwacore.problem.partition import Workers
from pwacore.runtime.arrays import Floats, Ints, Offset

_WORK_PER_TURN = 250_000  # samples in the nodes that a thread visits: about a tenth of a second
_LOGGED_PER_SAMPLE = 20


@dataclass
class _Explorer:
    """One thread's share. It has prices of its own, since a lost update could raise one."""

    prices: Floats
    scratch: Scratch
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
    """Lowers any `prices` by `slack`, and then further wherever a region undercuts them.

    `slack` is positive. The smaller it is, the longer the pass takes.
    """

    def __init__(
        self, graph: Graph, offsets: tuple[Offset, ...], prices: Floats, slack: Floats, threads: int
    ) -> None:
        self._graph, self._margins = graph, np.maximum(slack / 2, graph.grain)
        prices = np.clip(np.nan_to_num(prices - slack), -graph.alone, graph.alone)
        self.prices = np.floor(prices / graph.grain) * graph.grain
        self._space, vertices = first_polytope(graph, offsets, self.prices)
        size = len(prices)
        self._explorers = [
            _Explorer(
                self.prices.copy(),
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
        total = math.fsum(self.prices)
        return total + self._graph.paid - 2.0**-51 * (abs(total) + self._graph.paid)

    @property
    def found(self) -> Regions:
        """Regions that have undercut their prices."""
        return read_logs([explorer.log for explorer in self._explorers])

    def advance(self, workers: Workers) -> None:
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
            state = one.prices, self._margins, one.stack, one.top, one.scratch, one.log
            one.top = explore(self._graph, self._space, *state, work, pause)
            pause[0] = True

        workers.map(run, busy)
        self.prices = np.min([explorer.prices for explorer in explorers], axis=0)
        for explorer in explorers:
            explorer.prices[:] = self.prices
