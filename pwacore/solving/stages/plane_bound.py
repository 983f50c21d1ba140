"""The stage that raises the plane bound: it finds duals, certifies them, and starts over."""

import math
from collections.abc import Generator, Iterator
from contextlib import nullcontext

import numpy as np

from pwacore.bounds.planes.certifier import Certifier
from pwacore.bounds.planes.columns import ColumnGeneration
from pwacore.bounds.planes.costs import region_costs
from pwacore.bounds.planes.polytopes import MOST_SAMPLES
from pwacore.bounds.planes.pool import Pool
from pwacore.bounds.planes.tiles import find_seams
from pwacore.graph.lattice import Lattice
from pwacore.problem.problem import Problem
from pwacore.runtime.work.workers import hire
from pwacore.solving.budget import Budget
from pwacore.solving.search import Search
from pwacore.solving.stages.partitioning import Partitioner
from pwacore.solving.stages.schedule import Stage

_WIDEST_RANGE = 1e6  # of the errors, in costs of an edge; beyond it the polytopes are too coarse
_NARROWEST_GAP = 1e-5  # that a pass can still narrow
_STEP_SECONDS = 0.3

# On one thread, as measured on depth maps and roofs of 500 to 65,000 samples.
_COLUMNS_SECONDS = 6e-4  # times the samples
_ASCENT_SECONDS = 3e-6  # times the samples to the power 1.5, on any number of threads
_PASS_SECONDS, _GROWTH = 4.2e-6, 0.7  # times the samples, and those of a tile to this power
_IF_IRREGULAR = 2.2  # cuts are slower on a graph, whose tables have gaps
_OVERDUE = 3  # times its expected duration, from which a pass no longer goes first
_MOST_OF = 0.7  # these are rough, so work starts if this much of it fits

_SAFE_SHARE = 0.8  # of the time that is left
_NARROW_TILE = 200  # samples; a narrower one has little but seams
_WIDE_TILE = 10_000  # on a lattice, narrower ones lose to the line bound

# The other stages close most narrow gaps, so they get a head start, in durations of a first cycle.
_WIDE_GAP = 0.02
_HEAD_START_IF_WIDE, _HEAD_START_IF_NARROW, _LEAST_HEAD_START_SECONDS = 0.1, 1.5, 1.0
_LONGEST_HEAD_START = 0.3  # on a wide gap, of the search for duals: the fit is good by then
# As expected gains. Another stage has about 1 while it keeps gaining, and 0.1 once it stalls.
_ALL_THE_TIME, _MOST_OF_THE_TIME, _A_PART_OF_THE_TIME = 100.0, 3.0, 0.4

_ROUNDS = 24  # of ascent and search in a cycle
_HOT, _COOL, _COLDEST = 0.1, 0.006, 1e-4  # temperatures, in mean costs of a sample
_COOLING = 3.0  # from one cycle's end to the next one's
# A search that finds little is mostly wasted, so the next one is shorter.
_TRIALS_PER_FIND, _FEWEST_TRIALS, _FEWEST_TRIALS_IN = 200, 100, 16
_THOROUGH_EVERY = 3  # rounds in the second half: a region that is missed costs the pass dearly
_SHARES = (0.1, 0.3, 0.6)  # at which a plane's samples are taken for a region
_MOST_SLACK = 0.003  # of the objective; more would hardly shorten a pass
_MOST_SLACK_IF_LATE = 0.005
_WORTH_A_PASS = 0.15  # of the gap
_PATIENCE = 3  # cycles in a row whose duals are not worth a pass, or gain nothing by one


def has_plane_bound(problem: Problem) -> bool:
    """Whether the plane bound holds for this problem, and can work with its size and numbers."""
    graph = problem.graph
    return (
        problem.planar
        and (graph.ndim, problem.channels) == (2, 1)
        and graph.size <= MOST_SAMPLES
        and 0 < problem.largest_error <= _WIDEST_RANGE * problem.typical_cost
    )


class PlaneStage(Stage):
    """A cycle raises the duals, makes fits of their regions, and certifies them in one pass.

    Only a finished pass gives a bound, so one goes on over many steps. `clock` is the budget of
    the whole search. Unless the stage is `eager`, it takes every gap for a narrow one.
    """

    name = "plane bound"

    def __init__(
        self, search: Search, clock: Budget, partitioner: Partitioner | None, eager: bool
    ) -> None:
        self._search, self._clock, self._partitioner = search, clock, partitioner
        self._budget, self._eager = clock, eager
        self._first = not isinstance(search.problem.graph, Lattice)
        """There is no line bound to wait for."""
        graph = search.problem.graph
        scale = max(graph.n_edges / graph.size / 3, 1) / clock.threads
        each = max(scale * _COLUMNS_SECONDS, _ASCENT_SECONDS * math.sqrt(graph.size))
        self._columns_seconds = each * graph.size
        self._pace = scale * _PASS_SECONDS * graph.size * (_IF_IRREGULAR if self._first else 1)
        """The seconds of a pass, if each tile had one sample."""
        self._pass_seconds = self._pace * graph.size**_GROWTH
        self._work = self._cycles()
        self._seconds, self._wide = 0.0, False
        self._pass_began: float | None = None
        self._decisive = False
        """The pass is about to close the gap."""
        self._bound: float | None = None

    @property
    def expected_gain(self) -> float:
        search = self._search
        if not self._seconds:
            self._wide = self._first or (self._eager and search.gap > _WIDE_GAP)
            wait = _HEAD_START_IF_WIDE if self._wide else _HEAD_START_IF_NARROW
            wait *= min(self._columns_seconds + self._pass_seconds, self._clock.remaining)
            if self._wide:
                wait = min(wait, _LONGEST_HEAD_START * self._columns_seconds)
            if self._clock.spent < (
                wait / 3 if self._first else max(wait, _LEAST_HEAD_START_SECONDS)
            ):
                return 0.0
        needed = self._wide if self._bound is None else self._bound >= search.bound
        if self._pass_began is None:
            seconds = self._pace * self._widest_tile() ** _GROWTH
            needed &= _MOST_OF * seconds <= self._clock.remaining or not search.bound
        elif self._seconds - self._pass_began < _OVERDUE * self._pass_seconds:
            # Its duals have shown what it will gain.
            return _ALL_THE_TIME if self._wide and self._decisive else _MOST_OF_THE_TIME
        return _MOST_OF_THE_TIME if needed else _A_PART_OF_THE_TIME

    def step(self, budget: Budget) -> None:
        search, self._budget, began = self._search, budget, budget.spent
        while budget.spent < began + _STEP_SECONDS and not (budget.expired or search.closed):
            if not next(self._work, False):
                self.exhausted = True
                break
        self._seconds += budget.spent - began

    def close(self) -> None:
        self._work.close()

    def _cycles(self) -> Generator[bool, None, None]:
        """All the work, with a pause after each short part of it."""
        tile, size = 0, self._search.problem.graph.size
        while tile < size and self._search.gap > _NARROWEST_GAP:
            wider = self._widest_tile()
            if wider < min(2 * tile, size) or not self._has_time(self._columns_seconds):
                self.out_of_time = True
                return
            tile = wider
            self._pass_seconds = self._pace * tile**_GROWTH
            yield from self._cycles_on(tile)
            self._pace = self._pass_seconds / tile**_GROWTH

    def _widest_tile(self) -> int:
        """How many samples a tile may have for a pass to end in time; all, if none are needed."""
        size, left = self._search.problem.graph.size, self._clock.remaining

        def widest(share: float) -> float:
            return float(
                (max(share * left - self._columns_seconds, 0) / self._pace) ** (1 / _GROWTH)
            )

        # Without a line bound there is no bound at all until a pass ends, so the first is safe.
        if widest(_SAFE_SHARE if self._first and self._bound is None else 1 / _MOST_OF) >= size:
            return size
        most = min(widest(_SAFE_SHARE), size / 2)
        if self._first:
            return min(int(max(most, _NARROW_TILE)), size)
        return int(most) if most > _WIDE_TILE else size

    def _cycles_on(self, tile: int) -> Iterator[bool]:
        """Edges between tiles are free. That loses a little, so tiles get only one pass."""
        search, problem = self._search, self._search.problem
        tiled, pieces = tile < problem.graph.size, search.best.labels
        if tiled:
            seams = find_seams(problem.graph, pieces, tile)
            pieces = problem.graph.components(~(seams | problem.graph.cut(pieces)))
        graph = region_costs(problem, search.best.objective, seams if tiled else None)
        columns = ColumnGeneration(graph, pieces, problem.errors(search.best.fitted))
        pool, hot, cool, idle = Pool(graph), _HOT, _COOL, 0
        while idle < _PATIENCE and search.gap > _NARROWEST_GAP:
            yield from self._raise_duals(columns, pool, hot, cool, tile)
            search.offer_labels(columns.labels(), self.name, self._budget)
            duals = columns.duals.sum() + graph.paid
            left = 1 - duals / search.best.objective
            if self._partitioner and not tiled and left + self._slack(left) >= search.tolerance:
                share = self._budget.share(max(2 * self._columns_seconds, 1.0))
                self._partitioner.improve(pool, columns.duals, share, self.name)
            yield True
            left = 1 - duals / search.best.objective
            slack, before = self._slack(left), search.gap
            self._decisive = left + slack < search.tolerance
            worth = self._decisive or left + slack < (1 - _WORTH_A_PASS) * before
            if worth and (self._has_time(self._pass_seconds) or not search.bound):
                yield from self._certify(columns, pool, slack)
            if tiled:
                return
            idle = 0 if search.gap < (1 - _WORTH_A_PASS / 10) * before and worth else idle + 1
            hot, cool = cool * _COOLING, max(cool / _COOLING, _COLDEST)

    def _slack(self, left: float) -> float:
        """The part of the objective to give up in a pass, if the duals leave this gap.

        A pass takes little longer with less slack, so it aims at a proof if one is in sight.
        """
        search = self._search
        coarse = max(min(left / 8, _MOST_SLACK), min(search.gap / 100, _MOST_SLACK)) * (
            2 * left > search.tolerance
        )
        if 2 * self._pass_seconds > self._budget.remaining:  # more slack saves up to a quarter
            coarse = max(coarse, min(search.gap / 10, _MOST_SLACK_IF_LATE))
        return max(coarse, search.tolerance / 3, _NARROWEST_GAP / 3)

    def _has_time(self, seconds: float) -> bool:
        self.out_of_time = _MOST_OF * seconds > self._budget.remaining
        return not self.out_of_time

    def _raise_duals(
        self, columns: ColumnGeneration, pool: Pool, hot: float, cool: float, tile: int
    ) -> Iterator[bool]:
        size = len(columns.duals)
        sweeps = 10 + int(0.2 * math.sqrt(tile))  # flows must cross the largest regions
        trials = size // _FEWEST_TRIALS_IN
        for k, temperature in enumerate(np.geomspace(hot, cool, _ROUNDS)):
            columns.ascend(temperature, sweeps, self._budget)
            trials = (
                size if k % _THOROUGH_EVERY == _THOROUGH_EVERY - 1 and 2 * k >= _ROUNDS else trials
            )
            found = columns.search(max(trials, _FEWEST_TRIALS), temperature / 10, self._budget)
            trials = min(
                size // _FEWEST_TRIALS_IN + _TRIALS_PER_FIND * (len(found.starts) - 1), size
            )
            if self._partitioner is not None and 2 * k >= _ROUNDS and not self._budget.expired:
                for regions in (found, *map(columns.regions, _SHARES)):
                    pool.add(regions)
            columns.add(found)
            yield True
        columns.ascend(cool, 4 * sweeps, self._budget)

    def _certify(self, columns: ColumnGeneration, pool: Pool, slack: float) -> Iterator[bool]:
        certifier = Certifier(columns.graph, columns.duals, slack * columns.usual)
        self._pass_began = began = self._seconds
        executor = self._budget.executor
        with nullcontext() if executor is None else hire(executor, 1) as workers:
            while (bound := certifier.bound) is None:
                yield True
                certifier.advance(self._budget, workers)
        self._bound, self._pass_began = max(bound, self._bound or 0.0), None
        self._pass_seconds = self._seconds - began
        self._search.prove(bound, self.name)
        yield True
        columns.add(certifier.found)
        pool.add(certifier.found)
