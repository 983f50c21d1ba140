"""One pass of the branch and bound over planes, on threads or an executor, in many short turns.

The pass goes in rounds. Each deals the open nodes to a fixed number of lanes, which work apart for
a fixed count of samples. So its result does not depend on the workers, nor on their speed.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from pwacore.bounds.planes.branching import explore
from pwacore.bounds.planes.costs import RegionCosts
from pwacore.bounds.planes.nodes import NodeScratch, build_scratch, room_needed
from pwacore.bounds.planes.polytopes import WIDTH, Longs, Space, first_polytope
from pwacore.bounds.planes.regions import RegionList, new_log, read_logs
from pwacore.bounds.planes.slopes import Corners
from pwacore.problem.partition import Threads
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.work.workers import Workers

_LANES = 32
_GROWTH = 0.25  # a round is this much of all before it: few to send, and little idling at the end
_WORK_PER_TURN = 400_000  # samples in the nodes that a thread visits: about a tenth of a second
_WORTH_SENDING = 100  # visits of each sample; for fewer, the graph takes longer to send
_LOGGED_PER_SAMPLE, _LOGGED_BY_A_LANE = 40, 4


@dataclass(frozen=True)
class _Lane:
    """A share of the nodes. It has duals of its own, since a lost update could raise one."""

    duals: Floats
    log: Ints
    stack: Longs
    work: int
    """What is left of its part in this round."""

    @property
    def busy(self) -> bool:
        return self.work > 0 and len(self.stack) > 0

    def nodes(self) -> list[Longs]:
        """The nodes on the stack, bottom first."""
        nodes, end = [], len(self.stack)
        while end:
            start = end - 2 - self.stack[end - 2] - WIDTH * self.stack[end - 1]
            nodes.append(self.stack[start:end])
            end = start
        return nodes[::-1]


@dataclass(frozen=True)
class _Pass:
    """What all lanes share."""

    graph: RegionCosts
    space: Space
    margins: Floats

    def advance(self, lane: _Lane, work: int, scratch: NodeScratch, stop: Bools) -> _Lane:
        duals, log, stack = lane.duals.copy(), lane.log.copy(), lane.stack
        top, left = len(stack), work
        while top and left > 0 and not stop[0]:
            stack = np.concatenate([stack[:top], np.empty(2 * room_needed(stack, top), np.int64)])
            state = duals, self.margins, stack, top, scratch, log
            top, left = explore(self.graph, self.space, *state, left, stop)
        return _Lane(duals, log, stack[:top].copy(), lane.work - (work - left))

    def finish(self, lane: _Lane) -> _Lane:
        return self.advance(lane, lane.work, build_scratch(self.graph), np.zeros(1, np.bool_))


@dataclass
class _Hand:
    """A thread's memory. It keeps to its lane, whose next nodes suit the flows in it."""

    scratch: NodeScratch
    lane: int | None = None


class Certifier:
    """Lowers any `duals` by `slack`, and then further wherever a region undercuts them.

    `slack` is positive. The smaller it is, the longer the pass takes.
    """

    def __init__(self, graph: RegionCosts, duals: Floats, slack: Floats) -> None:
        size, corners = len(duals), Corners(graph)
        duals = np.clip(np.nan_to_num(duals - slack), -graph.alone, graph.alone)
        self.duals = corners.cap(np.floor(duals / graph.grain) * graph.grain)
        space, vertices = first_polytope(graph, corners, self.duals)
        self._pass = _Pass(graph, space, np.maximum(slack / 2, graph.grain))
        self._hands: list[_Hand] = []
        self._logs, self._room, self._work = [new_log(0)], _LOGGED_PER_SAMPLE * size, 0
        self._deal([np.r_[np.arange(size), vertices.ravel(), size, len(vertices)]])

    @property
    def bound(self) -> float | None:
        """A lower bound on the objective, once the pass is complete."""
        if self._lanes:
            return None
        total, paid = math.fsum(self.duals), self._pass.graph.paid
        return total + paid - 2.0**-51 * (abs(total) + paid)

    @property
    def found(self) -> RegionList:
        """Regions that have undercut their duals."""
        return read_logs(self._logs)

    def advance(self, threads: Threads, workers: Workers | None = None) -> None:
        """Take one short turn on `threads`; or a whole round on `workers`, if it is worth it."""
        lanes = self._lanes
        busy = [k for k, lane in enumerate(lanes) if lane.busy]
        if workers is not None and self._share >= _WORTH_SENDING * len(self.duals):
            calls = ((k, (self._pass.finish, (lanes[k],))) for k in busy)
            for k, lane in workers.results(calls, lambda: threads.expired):
                lanes[k] = lane
        else:
            self._take_turn(threads, busy)
        if not any(lane.busy for lane in lanes):
            self._end_round()

    def _take_turn(self, threads: Threads, busy: list[int]) -> None:
        """Every thread works until the first has done its part, so that none is left idle."""
        hands, lanes, stop = self._hands, self._lanes, np.zeros(1, np.bool_)
        hands += [
            _Hand(build_scratch(self._pass.graph)) for _ in range(len(hands), threads.threads)
        ]
        active = hands[: threads.threads]
        for hand in hands[threads.threads :]:
            hand.lane = None
        waiting = iter([k for k in busy if all(hand.lane != k for hand in active)])

        def work(hand: _Hand) -> None:
            left = _WORK_PER_TURN
            while not stop[0]:
                if (k := next(waiting, None) if hand.lane is None else hand.lane) is None:
                    return
                before = lanes[k].work
                lanes[k] = self._pass.advance(lanes[k], min(before, left), hand.scratch, stop)
                hand.lane, left = k if lanes[k].busy else None, left - before + lanes[k].work
                if left <= 0 or threads.stop[0]:
                    stop[0] = True

        threads.map(work, active)

    def _end_round(self) -> None:
        for lane in self._lanes:
            self.duals = np.minimum(self.duals, lane.duals)
            self._work += self._share - lane.work
            if 0 < lane.log[0] <= self._room:
                self._logs.append(lane.log[: 1 + lane.log[0]].copy())
                self._room -= int(lane.log[0])
        self._deal([node for lane in self._lanes for node in lane.nodes()])

    def _deal(self, nodes: list[Longs]) -> None:
        size = len(self.duals)
        self._share = max(int(_GROWTH * self._work / _LANES), 4 * size)
        blank = _Lane(
            self.duals, new_log(_LOGGED_BY_A_LANE * size), np.empty(0, np.int64), self._share
        )
        self._lanes = [
            replace(blank, stack=np.concatenate(nodes[k::_LANES]))
            for k in range(min(_LANES, len(nodes)))
        ]
