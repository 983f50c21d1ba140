"""The line bound: the sum of the lines' optima, raised by a supergradient ascent."""

import os
from collections.abc import Callable
from functools import cached_property

import numpy as np

from pwacore.bounds.decomposition import Lines, Solution, solve_lines
from pwacore.bounds.multipliers import Multipliers
from pwacore.bounds.shares import Shares
from pwacore.model.arrays import Floats, Ints, Offset
from pwacore.model.cycles import cycle_shapes, short_cycles
from pwacore.model.lattice import Lattice
from pwacore.model.partition import Workers
from pwacore.model.problem import Problem
from pwacore.model.reduction import FREE, EdgeStates

E = lambda k, v: float(os.environ.get(k, v))
_FIRST_STEP = E("LA", 0.15)
_WINDOW = 20  # passes: after one the step is half as long, and the long cycles are renewed
_MOST_CYCLE_ENTRIES = 40_000_000


class Ascent:
    """Shares and multipliers, and the best bound that they have given.

    `lattice` is the problem's, with `extra` directions after its own. Their edges cost nothing.
    """

    def __init__(self, problem: Problem, extra: tuple[Offset, ...] = ()) -> None:
        own = problem.lattice
        self.lattice = lattice = Lattice(own.inside, own.offsets + extra) if extra else own
        self.states: EdgeStates = np.full(lattice.n_edges, FREE, np.int8)
        """The bound is for the partitions that agree with these. Fix more of them in place."""
        self.bound = 0.0
        self.best: Lines | None = None
        """The problems that gave `bound`; `None` until one pass is complete."""
        self.average: Floats = np.zeros(lattice.n_edges)
        """How often each edge was cut in the recent passes."""
        self.passes = 0

        self._costs = np.pad(problem.costs, (0, lattice.n_edges - own.n_edges))
        start = np.r_[np.ones(len(own.offsets)), np.zeros(len(extra))]
        self._shares = Shares(lattice.size, problem.channels, start)
        data = lattice.edge_ahead, problem.values, problem.weights, self._shares.values
        self._lines = Lines(*lattice.lines, *data, self._costs, self.states)
        self._solution = Solution(
            np.zeros(len(lattice.lines[1]) - 1),
            np.zeros((len(lattice.offsets), *problem.values.shape)),
            np.zeros(lattice.n_edges, np.bool_),
        )
        self._solved = False

    @cached_property
    def cycles(self) -> list[Ints]:
        """The shortest cycles, unless they would take too much memory."""
        entries = sum(len(shape) ** 2 for shape in cycle_shapes(self.lattice.offsets, 1))
        return short_cycles(self.lattice, int(entries * self.lattice.size <= _MOST_CYCLE_ENTRIES))

    @cached_property
    def _multipliers(self) -> Multipliers:
        return Multipliers(self.lattice, self._costs, self.cycles)

    def advance(self, workers: Workers) -> None:
        """Take a step and solve the lines, if the workers are not stopped first."""
        if self._solved:
            self._step(workers)
        lines, solution = self._lines, self._solution
        self._solved = self.on_lines(
            lambda chosen: solve_lines(chosen, lines, solution, workers.stop), workers
        )
        total = float(solution.costs.sum())
        if self._solved:
            self.passes += 1
            self.average += (solution.cut - self.average) / min(self.passes, _WINDOW)
            if total >= self.bound or self.best is None:
                self.bound, self.best = total, lines._replace(shares=lines.shares.copy())
        elif not self.passes:  # no price is negative yet, so any part of the lines gives a bound
            self.bound = max(self.bound, total)

    def on_lines(self, kernel: Callable[[Ints], bool], workers: Workers) -> bool:
        """Deal the lines out to `kernel`, and say whether every call finished."""
        every = np.arange(len(self._solution.costs), dtype=np.int32)
        size = self._lines.order.size
        count = min(size // 500 + 1, workers.threads * (1 + size // 20_000), len(every), 256)
        return all(workers.map(kernel, [every[k::count].copy() for k in range(count)]))

    def _step(self, workers: Workers) -> None:
        if self.passes % _WINDOW == 0:
            self._multipliers.refresh(self.average, workers.stop)
        length = _FIRST_STEP / (1 + self.passes / _WINDOW) ** E("PW", 1)
        momentum = min(1 - 3 / (self.passes + 4), 0.99)
        self._shares.step(self._solution.residuals, length, momentum)
        prices = self._multipliers.step(self._solution.cut, length, momentum)
        self._lines = self._lines._replace(prices=prices)
