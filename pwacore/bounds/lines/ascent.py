"""The line bound: the sum of the lines' optima, raised by a supergradient ascent."""

from collections.abc import Callable
from functools import partial
from operator import call

import numpy as np

from pwacore.bounds.lines import decomposition, vertices
from pwacore.bounds.lines.bridges import BridgedLattice
from pwacore.bounds.lines.decomposition import Lines, Solution
from pwacore.bounds.lines.knots import Knots
from pwacore.bounds.lines.multipliers import Multipliers
from pwacore.bounds.lines.rehearsal import Repertoire, rehearse_lines
from pwacore.bounds.lines.shares import Shares
from pwacore.milp.cycles import cycle_shapes, short_cycles
from pwacore.milp.reduction import FREE, EdgeStates, given_states
from pwacore.problem.partition import Workers
from pwacore.problem.problem import Problem
from pwacore.runtime.arrays import Bools, Floats, Ints, Offset

_WIDEST_HOLE = 8  # that a line bridges; wider ones mostly lie between two surfaces
# For the shares and for the multipliers: the first step, and the passes that halve it.
_FIRST_PACES = (0.15, 15), (0.012, 20)
_PACES_WITH_MORE_LINES = (0.02, 200), (0.03, 200)  # new lines need prices before they get weight
_PACES_WITH_KNOTS = (0.08, 100), (0.02, 100)
_WINDOW = 20  # passes that are averaged, and after which the long cycles are renewed
_FIRST_RENEWAL = 5  # bridges have no price before it
_LARGE = 5000  # samples from which rehearsals pay, and threads for the steps
_MOST_REHEARSALS = 6  # before a pass; more lead the ascent astray
_SPIKE = 4  # typical costs: a line leaves a larger error only where it has little of the weight
_MOST_CYCLE_ENTRIES = 40_000_000
_MOST_KNOTTED_WORK = 2e10  # in a pass, counted in costs of one piece on one candidate
_MOST_LINE_ENTRIES = 2e7  # samples times candidates, which probing keeps in memory
_WIDEST_FOR_KNOTS = (
    1e7  # the largest error in typical costs: their margin for rounding grows with it
)


class Ascent:
    """Shares and multipliers, and the best bound that they have given."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._widest = _WIDEST_HOLE if problem.planar and len(problem.lattice.offsets) > 1 else 0
        self.lattice = lattice = BridgedLattice(problem.lattice, self._widest)
        bridges = 0, lattice.n_edges - problem.lattice.n_edges
        self._costs = np.pad(problem.costs, bridges)
        self.states: EdgeStates = np.pad(given_states(problem), bridges, constant_values=FREE)
        """The bound is for the partitions that agree with these. Fix more of them in place."""
        self.bound = 0.0
        self.best: Lines | None = None
        """The problems that gave `bound`; `None` until one pass is complete."""
        self.average: Floats = np.zeros(lattice.n_edges)
        """How often each edge was cut in the recent passes."""
        self.cycles: list[Ints] = []
        """The short cycles that have multipliers."""
        self.passes = 0
        """Those that are complete, with their rehearsals."""

        directions = len(lattice.offsets)
        self._spike = _SPIKE * (problem.typical_cost or 1) / float(np.median(problem.weights))
        even = np.full((*problem.values.shape, 2, directions), 1 / directions)
        self._shares = Shares(even, self._spike)
        self._multipliers, self._knots = Multipliers(), Knots(lattice.size)
        self._solved = self._has_cycles = False
        self._paces, self._rehearsals = _FIRST_PACES, 0
        self._lay_out(self._costs)

    def add_directions(self, offsets: tuple[Offset, ...], passes: int) -> None:
        """Add lines whose edges cost nothing, and go on with the steps of pass `passes`.

        Valid only if the problem is planar: a plane is straight along any line. Knots come later.
        """
        lattice = BridgedLattice(self._problem.lattice, self._widest, offsets)
        more = 0, lattice.n_edges - self.lattice.n_edges
        self.lattice, self.passes, self._paces = lattice, passes, _PACES_WITH_MORE_LINES
        self.states = np.pad(self.states, more, constant_values=FREE)
        self.average, self._costs = np.pad(self.average, more), np.pad(self._costs, more)
        shares = np.pad(self._shares.values, [(0, 0)] * 3 + [(0, len(offsets))])
        self._shares = Shares(shares, self._spike)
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
        self._shares = Shares(shares, self._spike, inner=shares.shape[1] - 1)
        self._lay_out(self._lines.prices)
        self.best, self.passes, self._paces = None, _WINDOW, _PACES_WITH_KNOTS

    def advance(self, workers: Workers) -> None:
        """Take a step and solve the lines, if the workers are not stopped first."""
        if self._solved:
            self._step(workers)
            if self._repertoire is not None:
                self._rehearse(self._repertoire, workers)
        lines, solution = self._lines, self._solution
        solve = vertices.solve_lines if self.knotted else decomposition.solve_lines
        self._solved = self._on_lines(
            lambda part: solve(part, lines, solution, workers.stop), workers
        )
        total = float(solution.costs.sum())
        if self._solved:
            self._count_pass()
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

    def _count_pass(self) -> None:
        self.passes += 1
        self.average += (self._solution.cut - self.average) / min(self.passes, _WINDOW)

    def _rehearse(self, repertoire: Repertoire, workers: Workers) -> None:
        """Take more steps, from cheap solutions. Their number grows with the repertoire."""
        self._rehearsals = min(self._rehearsals + 1, _MOST_REHEARSALS)
        solution = self._solution
        for turn in range(self._rehearsals):
            if workers.stop[0]:
                return
            if turn % 2 == 0:  # more would push the exact solutions out
                offered = repertoire.remember(self._lines, solution)
            rehearse = partial(rehearse_lines, self._lines, offered, solution, workers.stop)
            if self._on_lines(rehearse, workers):
                self._count_pass()
                self._step(workers)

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
        layout = order, starts, lattice.places, lattice.edge_ahead
        self._lines = Lines(*layout, *data, prices, self.states)
        self._solution = Solution(
            np.zeros(len(lattice.lines[1]) - 1),
            np.zeros((len(lattice.offsets), *problem.values.shape)),
            np.zeros(lattice.n_edges, np.bool_),
        )
        self._solved, self._rehearsals = False, 0
        rehearsed = lattice.size >= _LARGE and not self.knotted
        self._repertoire = Repertoire() if rehearsed else None
        self._observes = not self.knotted and self.work_with_more_knots < np.inf

    def _step(self, workers: Workers) -> None:
        lattice, multipliers = self.lattice, self._multipliers
        if not self._has_cycles:
            self._has_cycles = True
            entries = sum(len(shape) ** 2 for shape in cycle_shapes(lattice.offsets, 1))
            cycles = short_cycles(lattice, int(entries * lattice.size <= _MOST_CYCLE_ENTRIES))
            self.cycles += cycles
            multipliers.add(cycles)
        elif self.passes % _WINDOW == 0 or self.passes == _FIRST_RENEWAL:
            multipliers.refresh(lattice, self.average, workers)
        momentum, residuals = min(1 - 3 / (self.passes + 4), 0.99), self._solution.residuals
        if self.knotted:
            residuals = self._knots.split(residuals)
        for_shares, for_prices = (first / (1 + self.passes / half) for first, half in self._paces)
        prices = self._costs.copy()
        steps = (
            partial(self._shares.step, residuals, for_shares, momentum),
            partial(
                multipliers.step, self._costs, self._solution.cut, for_prices, momentum, prices
            ),
        )
        list((workers.map if lattice.size >= _LARGE else map)(call, steps))
        self._lines = self._lines._replace(prices=prices)
