"""The line bound: the sum of the lines' optima, raised by a supergradient ascent."""

from collections.abc import Callable
from functools import partial
from operator import call

import numpy as np

from pwacore.bounds.lines import decomposition, vertices
from pwacore.bounds.lines.decomposition import LineProblems, Solution
from pwacore.bounds.lines.kinks import Kinks
from pwacore.bounds.lines.multipliers import Multipliers
from pwacore.bounds.lines.restricted import SegmentPool, solve_restricted
from pwacore.bounds.lines.shares import Shares
from pwacore.graph.bridges import BridgedLattice
from pwacore.milp.reduction import FREE, EdgeStates, given_states
from pwacore.problem.partition import Threads
from pwacore.problem.problem import Problem
from pwacore.runtime.arrays import Bools, Floats, Ints, Offset

_WIDEST_HOLE = 8  # that a line bridges; wider ones mostly lie between two surfaces
# For the shares and for the multipliers: the first step, and the passes that halve it.
_FIRST_PACES = (0.15, 15), (0.012, 20)
_PACES_WITH_MORE_LINES = (0.02, 200), (0.03, 200)  # new lines need cut costs before they get weight
_PACES_WITH_KINKS = (0.08, 100), (0.02, 100)
_WINDOW = 20  # passes that are averaged, and after which the long cycles are renewed
_FIRST_RENEWAL = 5  # bridges have no cut cost before it
_LARGE = 5000  # samples from which restricted passes pay, and threads for the steps
_MOST_RESTRICTED = 6  # before a pass; more lead the ascent astray
_SPIKE = 4  # typical costs: a line leaves a larger error only where it has little of the weight
_MOST_CYCLE_ENTRIES = 40_000_000
_MOST_KINKED_WORK = 2e10  # in a pass, counted in costs of one piece on one candidate
_MOST_LINE_ENTRIES = 2e7  # samples times candidates, which probing keeps in memory
_WIDEST_FOR_KINKS = (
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
        self.best: LineProblems | None = None
        """The problems that gave `bound`; `None` until one pass is complete."""
        self.average: Floats = np.zeros(lattice.n_edges)
        """How often each edge was cut in the recent passes."""
        self.cycles: list[Ints] = []
        """The short cycles that have multipliers."""
        self.passes = 0
        """Those that are complete, with their restricted passes."""

        directions = len(lattice.offsets)
        self._spike = _SPIKE * (problem.typical_cost or 1) / float(np.median(problem.weights))
        even = np.full((*problem.values.shape, 2, directions), 1 / directions)
        self._shares = Shares(even, self._spike)
        self._multipliers, self._kinks = Multipliers(), Kinks(lattice.size)
        self._solved = self._has_cycles = False
        self._paces, self._restricted = _FIRST_PACES, 0
        self._lay_out(self._costs)

    def add_directions(self, offsets: tuple[Offset, ...], passes: int) -> None:
        """Add lines whose edges cost nothing, and go on with the steps of pass `passes`.

        Valid only if the problem is planar: a plane is straight along any line. Kinks come later.
        """
        lattice = BridgedLattice(self._problem.lattice, self._widest, offsets)
        more = 0, lattice.n_edges - self.lattice.n_edges
        self.lattice, self.passes, self._paces = lattice, passes, _PACES_WITH_MORE_LINES
        self.states = np.pad(self.states, more, constant_values=FREE)
        self.average, self._costs = np.pad(self.average, more), np.pad(self._costs, more)
        shares = np.pad(self._shares.values, [(0, 0)] * 3 + [(0, len(offsets))])
        self._shares = Shares(shares, self._spike)
        self._lay_out(np.pad(self._lines.cut_costs, more))
        self.best, self._has_cycles = None, False

    @property
    def kinked(self) -> bool:
        return self._kinks.level > 0

    @property
    def work_with_more_kinks(self) -> float:
        """About how many operations a pass takes after `add_kinks`; infinite if it is ruled out."""
        pieces, lengths = self._kinks.next_pieces, np.diff(self.lattice.lines[1]).astype(float)
        entries = lengths * (lengths * pieces) ** 2 / 2
        work = float(entries.sum()) * pieces
        fits = 0 < work <= _MOST_KINKED_WORK and entries.max() <= _MOST_LINE_ENTRIES
        problem = self._problem
        fits &= problem.largest_error <= _WIDEST_FOR_KINKS * problem.typical_cost
        return work if fits and problem.channels == 1 else np.inf

    def add_kinks(self) -> None:
        """Share the errors in finer pieces, and go on from the same bound with long steps."""
        shares = self._kinks.refine(self._shares.values)
        self._shares = Shares(shares, self._spike, inner=shares.shape[1] - 1)
        self._lay_out(self._lines.cut_costs)
        self.best, self.passes, self._paces = None, _WINDOW, _PACES_WITH_KINKS

    def advance(self, workers: Threads) -> None:
        """Take a step and solve the lines, if the workers are not stopped first."""
        if self._solved:
            self._step(workers)
            if self._pool is not None:
                self._restricted_passes(self._pool, workers)
        lines, solution = self._lines, self._solution
        solve = vertices.solve_lines if self.kinked else decomposition.solve_lines
        self._solved = self._on_lines(
            lambda part: solve(part, lines, solution, workers.stop), workers
        )
        total = float(solution.costs.sum())
        if self._solved:
            self._count_pass()
            if self._observes:
                self._kinks.observe(solution.residuals)
            if total >= self.bound or self.best is None:
                self.bound, self.best = total, lines._replace(shares=lines.shares.copy())
        elif not self.passes:  # no cut cost is negative yet, so any part of the lines gives a bound
            self.bound = max(self.bound, total)

    def probe(self, slack: float, workers: Threads) -> tuple[Floats, Bools] | None:
        """`probe_lines` for the problems that gave the bound; `None` if it could not be done."""
        lines, edges = self.best, self.lattice.n_edges
        rise, joinable = np.zeros(edges), np.ones(edges, np.bool_)
        probe = vertices.probe_lines if self.kinked else decomposition.probe_lines
        done = lines is not None and self._on_lines(
            lambda part: probe(part, lines, slack, rise, joinable, workers.stop), workers
        )
        return (rise, joinable) if done else None

    def _count_pass(self) -> None:
        self.passes += 1
        self.average += (self._solution.cut - self.average) / min(self.passes, _WINDOW)

    def _restricted_passes(self, pool: SegmentPool, workers: Threads) -> None:
        """Take more steps, from cheap solutions. Their number grows with the pool."""
        self._restricted = min(self._restricted + 1, _MOST_RESTRICTED)
        solution = self._solution
        for turn in range(self._restricted):
            if workers.stop[0]:
                return
            if turn % 2 == 0:  # more would push the exact solutions out
                offered = pool.remember(self._lines, solution)
            solve = partial(solve_restricted, self._lines, offered, solution, workers.stop)
            if self._on_lines(solve, workers):
                self._count_pass()
                self._step(workers)

    def _on_lines(self, kernel: Callable[[Ints], bool], workers: Threads) -> bool:
        """Deal the lines out to `kernel`, and say whether every call finished."""
        every = np.arange(len(self._solution.costs), dtype=np.int32)
        size = self._lines.order.size * self._kinks.values.shape[1] ** 3
        count = min(size // 500 + 1, workers.threads * (1 + size // 20_000), len(every), 256)
        return all(workers.map(kernel, [every[k::count].copy() for k in range(count)]))

    def _lay_out(self, cut_costs: Floats) -> None:
        lattice, problem = self.lattice, self._problem
        order, starts = lattice.lines
        data = problem.values, problem.weights, self._shares.values, self._kinks.values
        layout = order, starts, lattice.places, lattice.edge_ahead
        self._lines = LineProblems(*layout, *data, cut_costs, self.states)
        self._solution = Solution(
            np.zeros(len(lattice.lines[1]) - 1),
            np.zeros((len(lattice.offsets), *problem.values.shape)),
            np.zeros(lattice.n_edges, np.bool_),
        )
        self._solved, self._restricted = False, 0
        restricted = lattice.size >= _LARGE and not self.kinked
        self._pool = SegmentPool() if restricted else None
        self._observes = not self.kinked and self.work_with_more_kinks < np.inf

    def _step(self, workers: Threads) -> None:
        lattice, multipliers = self.lattice, self._multipliers
        if not self._has_cycles:
            self._has_cycles = True
            cycles = lattice.short_cycles(int(lattice.cycle_entries(1) <= _MOST_CYCLE_ENTRIES))
            self.cycles += cycles
            multipliers.add(cycles)
        elif self.passes % _WINDOW == 0 or self.passes == _FIRST_RENEWAL:
            multipliers.refresh(lattice, self.average, workers)
        momentum, residuals = min(1 - 3 / (self.passes + 4), 0.99), self._solution.residuals
        if self.kinked:
            residuals = self._kinks.split(residuals)
        for_shares, for_cut_costs = (
            first / (1 + self.passes / half) for first, half in self._paces
        )
        cut_costs = self._costs.copy()
        steps = (
            partial(self._shares.step, residuals, for_shares, momentum),
            partial(
                multipliers.step,
                self._costs,
                self._solution.cut,
                for_cut_costs,
                momentum,
                cut_costs,
            ),
        )
        list((workers.map if lattice.size >= _LARGE else map)(call, steps))
        self._lines = self._lines._replace(cut_costs=cut_costs)
