"""The line bound: the sum of the lines' optima, raised by a supergradient ascent."""

from collections.abc import Callable

import numpy as np

from pwacore.bounds.lines import decomposition, vertices
from pwacore.bounds.lines.decomposition import Lines, Solution
from pwacore.bounds.lines.knots import Knots
from pwacore.bounds.lines.multipliers import Multipliers
from pwacore.bounds.lines.shares import Shares
from pwacore.milp.cycles import cycle_shapes, short_cycles
from pwacore.milp.reduction import FREE, EdgeStates, given_states
from pwacore.problem.arrays import Bools, Floats, Ints, Offset
from pwacore.problem.lattice import Lattice
from pwacore.problem.partition import Workers
from pwacore.problem.problem import Problem

_FIRST_STEP = 0.15
_WINDOW = 20  # passes: after one the step is half as long, and the long cycles are renewed
_MOST_CYCLE_ENTRIES = 40_000_000
# With knots: the first step, the passes that halve it, and the multipliers' part of it.
_KNOTTED_STEP, _KNOTTED_WINDOW, _KNOTTED_PRICES = 0.08, 100, 0.25
_MOST_KNOTTED_WORK = 2e10  # in a pass, counted in costs of one piece on one candidate
_MOST_LINE_ENTRIES = 2e7  # samples times candidates, which probing keeps in memory
_WIDEST_FOR_KNOTS = (
    1e7  # the largest error in typical costs: their margin for rounding grows with it
)


class Ascent:
    """Shares and multipliers, and the best bound that they have given."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._costs = problem, problem.costs
        self.lattice = lattice = problem.lattice
        self.states: EdgeStates = given_states(problem)
        """The bound is for the partitions that agree with these. Fix more of them in place."""
        self.bound = 0.0
        self.best: Lines | None = None
        """The problems that gave `bound`; `None` until one pass is complete."""
        self.average: Floats = np.zeros(lattice.n_edges)
        """How often each edge was cut in the recent passes."""
        self.cycles: list[Ints] = []
        """The short cycles that have multipliers."""
        self.passes = 0

        directions = len(lattice.offsets)
        self._shares = Shares(np.full((*problem.values.shape, 2, directions), 1 / directions))
        self._multipliers, self._knots = Multipliers(), Knots(lattice.size)
        self._solved = self._has_cycles = False
        self._lay_out(problem.costs)

    def add_directions(self, offsets: tuple[Offset, ...], passes: int) -> None:
        """Add lines whose edges cost nothing, and go on with the steps of pass `passes`.

        Valid only if the problem is planar: a plane is straight along any line. Knots come later.
        """
        lattice = Lattice(self.lattice.inside, self.lattice.offsets + offsets)
        more = 0, lattice.n_edges - self.lattice.n_edges
        self.lattice, self.passes = lattice, passes
        self.states = np.pad(self.states, more, constant_values=FREE)
        self.average, self._costs = np.pad(self.average, more), np.pad(self._costs, more)
        self._shares = Shares(np.pad(self._shares.values, [(0, 0)] * 3 + [(0, len(offsets))]))
        self._lay_out(np.pad(self._lines.prices, more))
        self.best, self._has_cycles = None, False

    @property
    def knotted(self) -> bool:
        return self._knots.level > 0

    @property
    def work_with_more_knots(self) -> float:
        """About how many operations a pass takes after `add_knots`; infinite if it is ruled out."""
        pieces, lengths = self._knots.next_pieces, np.diff(self.lattice.lines[1]).astype(float)
        entries = lengths * (lengths * pieces) ** 2 / 2
        work = float(entries.sum()) * pieces
        fits = 0 < work <= _MOST_KNOTTED_WORK and entries.max() <= _MOST_LINE_ENTRIES
        problem = self._problem
        fits &= problem.largest_error <= _WIDEST_FOR_KNOTS * problem.typical_cost
        return work if fits and problem.channels == 1 else np.inf

    def add_knots(self) -> None:
        """Share the errors in finer pieces, and go on from the same bound with long steps."""
        shares = self._knots.refine(self._shares.values)
        self._shares = Shares(shares, inner=shares.shape[1] - 1)
        self._lay_out(self._lines.prices)
        self.best, self.passes = None, _WINDOW

    def advance(self, workers: Workers) -> None:
        """Take a step and solve the lines, if the workers are not stopped first."""
        if self._solved:
            self._step(workers)
        lines, solution = self._lines, self._solution
        solve = vertices.solve_lines if self.knotted else decomposition.solve_lines
        self._solved = self._on_lines(
            lambda part: solve(part, lines, solution, workers.stop), workers
        )
        total = float(solution.costs.sum())
        if self._solved:
            self.passes += 1
            self.average += (solution.cut - self.average) / min(self.passes, _WINDOW)
            if self._observes:
                self._knots.observe(solution.residuals)
            if total >= self.bound or self.best is None:
                self.bound, self.best = total, lines._replace(shares=lines.shares.copy())
        elif not self.passes:  # no price is negative yet, so any part of the lines gives a bound
            self.bound = max(self.bound, total)

    def probe(self, slack: float, workers: Workers) -> tuple[Floats, Bools] | None:
        """`probe_lines` for the problems that gave the bound; `None` if it could not be done."""
        lines, edges = self.best, self.lattice.n_edges
        rise, joinable = np.zeros(edges), np.ones(edges, np.bool_)
        probe = vertices.probe_lines if self.knotted else decomposition.probe_lines
        done = lines is not None and self._on_lines(
            lambda part: probe(part, lines, slack, rise, joinable, workers.stop), workers
        )
        return (rise, joinable) if done else None

    def _on_lines(self, kernel: Callable[[Ints], bool], workers: Workers) -> bool:
        """Deal the lines out to `kernel`, and say whether every call finished."""
        every = np.arange(len(self._solution.costs), dtype=np.int32)
        size = self._lines.order.size * self._knots.values.shape[1] ** 3
        count = min(size // 500 + 1, workers.threads * (1 + size // 20_000), len(every), 256)
        return all(workers.map(kernel, [every[k::count].copy() for k in range(count)]))

    def _lay_out(self, prices: Floats) -> None:
        lattice, problem = self.lattice, self._problem
        order, starts = lattice.lines
        data = problem.values, problem.weights, self._shares.values, self._knots.values
        self._lines = Lines(order, starts, lattice.edge_ahead, *data, prices, self.states)
        self._solution = Solution(
            np.zeros(len(lattice.lines[1]) - 1),
            np.zeros((len(lattice.offsets), *problem.values.shape)),
            np.zeros(lattice.n_edges, np.bool_),
        )
        self._solved = False
        self._observes = not self.knotted and self.work_with_more_knots < np.inf

    def _step(self, workers: Workers) -> None:
        lattice, multipliers = self.lattice, self._multipliers
        if not self._has_cycles:
            self._has_cycles = True
            entries = sum(len(shape) ** 2 for shape in cycle_shapes(lattice.offsets, 1))
            cycles = short_cycles(lattice, int(entries * lattice.size <= _MOST_CYCLE_ENTRIES))
            self.cycles += cycles
            multipliers.add(cycles)
        elif self.passes % _WINDOW == 0:
            multipliers.refresh(lattice, self.average, workers.stop)
        momentum, residuals = min(1 - 3 / (self.passes + 4), 0.99), self._solution.residuals
        if self.knotted:
            length = _KNOTTED_STEP / (1 + self.passes / _KNOTTED_WINDOW)
            self._shares.step(self._knots.split(residuals), length, momentum)
            length *= _KNOTTED_PRICES
        else:
            length = _FIRST_STEP / (1 + self.passes / _WINDOW)
            self._shares.step(residuals, length, momentum)
        prices = multipliers.step(self._costs, self._solution.cut, length, momentum)
        self._lines = self._lines._replace(prices=prices)
