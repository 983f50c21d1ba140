"""`export_milp`: the MILP of a model as a file for any solver."""

import os
import textwrap
from pathlib import Path

import pwacore
from pwacore.io.atomic import atomic_write
from pwacore.io.milp_text import NamedMilp, lp_lines, mps_lines
from pwacore.milp.reduced import ReducedMilp
from pwacore.milp.rows import Rows
from pwacore.model.fitting import FittingModel, instance_of
from pwacore.model.formulation import reduced_of
from pwacore.model.statement import state_milp
from pwacore.problem.partition import combine, fit_partition
from pwacore.problem.problem import Problem
from pwacore.runtime.errors import InputError
from pwacore.solving.backend import Backend
from pwacore.solving.budget import Budget
from pwacore.solving.cutting import CuttingPlanes, Tally
from pwacore.solving.registry import find_backend, find_heuristic
from pwacore.solving.separating import separators_of
from pwacore.solving.strategy import Strategy, choose_strategy

_FORMATS = {".mps": mps_lines, ".lp": lp_lines}
_GAP = 1e-6


def export_milp(
    model: FittingModel,
    path: str | os.PathLike[str],
    *,
    strategy: str | Strategy = "exact",
    time_limit: float = 0.0,
    backend: str | type[Backend] = "scip",
    threads: int | None = None,
) -> None:
    """Write the MILP of `model` to `path`, an `.mps` or `.lp` file, in the units of its data.

    The multicut and planarity rows are too many to write. The file has those that the search finds
    within `time_limit`, and its opening comment says whether they are enough. In any case its
    optimum is a lower bound. The file is written whole or not at all.

    Parameters
    ----------
    strategy
        Chooses the rows: the short cycles, the triple rows and the separators. No edge is fixed.
    time_limit
        Seconds for which `backend` solves the MILP on `threads` threads to collect violated rows.
        With 0, no solver runs.
    """
    if not isinstance(model, FittingModel):
        raise InputError(f"export_milp takes a FittingModel, not {type(model).__name__}")
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"cannot write {path!r}: the name must end in .mps or .lp")
    instance = instance_of(model)
    name, switches = choose_strategy(instance.problem, strategy, True)
    budget = Budget.from_options(time_limit, threads)
    form, solver = model.formulate(strategy), find_backend(backend)
    with atomic_write(path) as stream:  # opened first, so that a bad path costs no search
        found, closed = _collect_rows(reduced_of(form), switches, solver, budget)
        milp, variables, row_names = state_milp(instance, form, found)
        named = NamedMilp(milp, variables, row_names, _comment(instance.problem, name, closed))
        lines = _FORMATS[Path(path).suffix.lower()](named)
        stream.writelines(f"{line}\n".encode() for line in lines)


def _collect_rows(
    reduced: ReducedMilp, strategy: Strategy, backend: type[Backend], budget: Budget
) -> tuple[list[Rows], bool]:
    """The rows that the cutting-plane loop finds, and whether it closed the gap."""
    if budget.expired:
        return [], False
    problem = reduced.problem
    start = problem.trivial_fit()
    for choice in strategy.heuristics:
        labels = find_heuristic(choice)(problem).propose(None, budget.share(budget.remaining / 2))
        start = combine(problem, start, fit_partition(problem, labels, budget))
    kinds, start = separators_of(problem, strategy), problem.within_radius(start)
    planes = CuttingPlanes(reduced, kinds, start, budget, Tally(), lambda _: None)
    planes.run(backend, _GAP, bool(strategy.heuristics))
    return planes.rows[1:], planes.closed(_GAP)


def _comment(problem: Problem, strategy: str, closed: bool) -> list[str]:
    lattice = problem.lattice
    lazy = "The multicut rows, which make the cut edges the boundary of a partition, "
    lazy += "and the planarity rows, which make each region one plane, " * problem.planar
    verdict = (
        "The search closed its gap with these rows, so the optimal value of this file is that of "
        f"the problem, to a relative {_GAP:g}. A solution may still break a row that is left out."
        if closed
        else "The optimal value of this file is a lower bound on that of the problem."
    )
    paragraphs = [
        f"pwacore {pwacore.__version__}: {lattice.size} samples on a lattice of shape "
        f"{lattice.shape}, offsets {lattice.offsets}, planar={problem.planar}, rows of {strategy}.",
        "Minimise weighted absolute error plus the penalties of the cut edges, in the units of y.",
        "x_P__Q is 1 if the edge from the point P to the point Q is cut. w_P is the fitted value "
        "at P, and w_P - y_P = above_P - below_P. With several channels, _c0, _c1, ... follows P.",
        f"LAZY: {lazy}are too many to write. Only the rows cycle_*, initial_* and separated_* "
        "are here, as ordinary constraints; there may be none.",
        verdict,
    ]
    return [line for text in paragraphs for line in (*textwrap.wrap(text, 96), "")]
