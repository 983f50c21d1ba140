"""The MILP of a model, for a user who drives a solver by hand."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pwacore.milp.reduced import ReducedMilp
from pwacore.milp.rows import VIOLATED, Milp, Rows
from pwacore.model.edges import check_rows
from pwacore.model.results import labels_of, result_of
from pwacore.problem.constraints import unit_factors
from pwacore.problem.inputs import real_array
from pwacore.problem.instance import Instance
from pwacore.problem.partition import fit_regions
from pwacore.results.result import Result
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError, warn
from pwacore.solving.report import Stats
from pwacore.solving.separating import Separation, refuse_if_too_large, separators_of
from pwacore.solving.strategy import Strategy, choose_strategy


class Formulation:
    """The MILP of a model, from `FittingModel.formulate`. It names no solver.

    It is shifted and scaled for a solver's tolerances; the methods translate. Its columns are `x`,
    then `w`, then how far each `w` is above its sample, then how far below.

    Attributes
    ----------
    milp
        For `open_backend`.
    x
        The column of each edge, in the order of `FittingModel.edges`.
    w
        The column of each sample, shaped like `y`; −1 where it is missing.
    row_groups
        The rows of `milp` by name, in their order.
    radius
        How far a fit may lie from each sample, in the units of `y`; NaN where it is missing.

    Examples
    --------
    >>> form = pwacore.GridModel([[0, 0, 5], [0, 0, 5]], penalty=1).formulate()
    >>> values = form.encode([[0, 0, 1], [0, 0, 1]])
    >>> form.separate(values), form.decode(values).objective
    (None, 2.0)
    """

    milp: Milp
    x: NDArray[np.intp]
    w: NDArray[np.intp]
    row_groups: dict[str, slice]
    radius: Floats

    def __init__(
        self, instance: Instance, strategy: str | Strategy, radius: ArrayLike | None
    ) -> None:
        self._instance, problem, data = instance, instance.problem, instance.data
        self._strategy = strategy
        self._name, switches = choose_strategy(problem, strategy, True)
        if not switches.milp:
            raise InputError(f"the strategy {self._name!r} has no MILP")
        refuse_if_too_large(problem, switches, "crop or scale down the data")
        if radius is not None:
            problem = replace(problem, reach=_check_radius(radius, instance))
        self._reduced = reduced = ReducedMilp(
            problem,
            problem.trivial_fit(),
            cycle_lengths=switches.initial_cycles,
            strengthen=switches.triple_rows,
        )
        self._separation = Separation(reduced, separators_of(problem, switches))
        groups = reduced.groups | {"initial": self._separation.initial()}
        ends = np.cumsum([0, *map(len, groups.values())]).tolist()
        self.milp = replace(reduced.milp, rows=Rows.stack(list(groups.values())))
        self.row_groups = dict(
            zip(groups, itertools.starmap(slice, itertools.pairwise(ends)), strict=True)
        )
        self.x = np.arange(problem.graph.n_edges)
        columns = np.arange(len(self.x), reduced.width, dtype=np.float64)
        self.w = np.nan_to_num(data.spread(columns.reshape(-1, problem.channels)), nan=-1).astype(
            int
        )
        self.radius = np.full(data.inside.shape, np.nan)
        self.radius[data.inside] = reduced.problem.radius * instance.units.value
        if reduced.relaxed:
            warn(
                "some rows are left out of the MILP, which is now a relaxation: the values, "
                "weights or radii span more than a solver's tolerances allow"
            )

    def __repr__(self) -> str:
        counts = {name: rows.stop - rows.start for name, rows in self.row_groups.items()}
        rows = ", ".join(f"{count} {name}" for name, count in counts.items() if count)
        return (
            f"Formulation({self._name!r}, {len(self.milp.cost)} columns of which {len(self.x)} "
            f"binary; rows: {rows})"
        )

    def encode(self, start: ArrayLike | Result) -> Floats:
        """A value for each column: the best fit of these labels, or of a result's.

        It satisfies every row if it keeps to `radius` and to the model's constraints.
        """
        problem = self._instance.problem
        labels = problem.graph.connect(labels_of(self._instance, start))
        return self._reduced.encode(problem.evaluate(labels, fit_regions(problem, labels)[0]))

    def separate(self, values: ArrayLike) -> Rows | None:
        """The rows that a solution violates, or `None`.

        At an integer solution those are the rows of the strategy's separators, or of planarity. At
        a fractional one they are cycle rows, found exactly by shortest paths.
        """
        solution = self._solution(values)
        if np.abs(solution[self.x] - solution[self.x].round()).max(initial=0) <= VIOLATED:
            return self._separation.violated(solution)
        rows = self._reduced.broken_cycles(solution)
        return rows if len(rows) else None

    def relaxation(self) -> Milp:
        """`milp` as a linear programme. The outcome of solving it has duals and reduced costs.

        Examples
        --------
        >>> import pwacore
        >>> form = pwacore.GridModel([[0, 0, 5], [0, 1, 5]], penalty=1).formulate()
        >>> with pwacore.open_backend("highs") as solver:
        ...     solver.load(form.relaxation())
        ...     outcome = solver.solve()
        >>> len(outcome.duals) == len(form.milp.rows)
        True
        """
        return self.milp.relaxation()

    def decode(self, values: ArrayLike) -> Result:
        """A solution as a `Result` in the units of `y`, with no bound.

        The regions are those of its uncut edges. The fit is its own `w`; where that is not affine,
        the nearest fit that is. Raises `InputError` if those regions break a constraint.
        """
        problem = self._instance.problem
        cut, fitted = self._reduced.expand(self._solution(values))
        labels = problem.graph.components(~cut)
        fit = problem.evaluate(labels, fit_regions(replace(problem, values=fitted), labels)[0])
        if fit.objective == np.inf:
            raise InputError(
                "the regions of this solution break a constraint of the model; "
                "add the rows from separate() and solve again"
            )
        return result_of(self._instance, fit, Stats(0.0, "nothing left to try", self._name))

    def to_objective(self, value: float) -> float:
        """An objective value of `milp`, such as a solver's bound, in the units of `y`."""
        return float(self._reduced.objective(value) * self._instance.units.objective)

    def rows(
        self, matrix: Any, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> Rows:
        """`lower <= matrix @ [x, w] <= upper` in the units of `y`, as rows for `add_cuts`.

        There `w` is in scan order, without the missing samples, channels last.
        """
        units, graph = self._instance.units, self._instance.problem.graph
        given = Rows(*check_rows(matrix, lower, upper, self._reduced.width, "edge and value"))
        shift = np.r_[np.zeros(len(self.x)), np.tile(units.centre, graph.size)]
        stretch = np.r_[np.ones(len(self.x)), np.full(len(shift) - len(self.x), units.value)]
        rows = self._reduced.translate(given.substitute(shift, stretch))
        return rows.times(unit_factors(rows.matrix))

    def _solution(self, values: ArrayLike | None) -> Floats:
        if values is None:
            raise InputError(
                "there is no solution: the solver found none; see its outcome's status"
            )
        solution = real_array(values, "values")
        if solution.shape != self.milp.cost.shape or not np.isfinite(solution).all():
            raise InputError(f"values must be {len(self.milp.cost)} finite numbers, one per column")
        return solution


def reduced_of(form: Formulation) -> ReducedMilp:
    """What `form` holds. It is a function so that the class shows users only what is theirs."""
    return form._reduced


def formulated(form: Formulation) -> tuple[Instance, str | Strategy]:
    """The model and the strategy that `form` was made from."""
    return form._instance, form._strategy


def _check_radius(radius: ArrayLike, instance: Instance) -> Floats:
    given, inside = real_array(radius, "radius"), instance.data.inside
    if given.shape not in ((), inside.shape):
        raise InputError(f"radius must be one number, or an array of shape {inside.shape}")
    reach = np.broadcast_to(given, inside.shape)[inside]
    if not (np.isfinite(reach) & (reach >= 0)).all():
        raise InputError("radius must be finite and not negative")
    return np.asarray(reach / instance.units.value)
