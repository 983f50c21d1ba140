"""`export_milp`: the MILP of a model as a file for any solver."""

import os
import textwrap
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pwacore
from pwacore.graph.lattice import Lattice
from pwacore.io.atomic import atomic_write
from pwacore.io.milp_text import NamedMilp, lp_lines, mps_lines
from pwacore.milp.reduced import ReducedMilp
from pwacore.milp.rows import Milp, Rows
from pwacore.model.fitting import FittingModel
from pwacore.model.formulation import Formulation, formulated, reduced_of
from pwacore.model.statement import state_milp
from pwacore.problem.partition import combine, fit_partition
from pwacore.problem.problem import Problem
from pwacore.runtime.errors import InputError
from pwacore.solving.backend import Backend
from pwacore.solving.budget import Budget
from pwacore.solving.cutting import CuttingPlanes, Tally
from pwacore.solving.isolation.checks import checked_milp, checked_rows
from pwacore.solving.registry import find_backend, find_heuristic
from pwacore.solving.separating import separators_of
from pwacore.solving.strategy import Strategy, choose_strategy

_FORMATS = {".mps": mps_lines, ".lp": lp_lines}
_GAP = 1e-6


def export_milp(
    model: FittingModel | Formulation | Milp,
    path: str | os.PathLike[str],
    *,
    strategy: str | Strategy = "exact",
    time_limit: float = 0.0,
    backend: str | type[Backend] = "scip",
    threads: int | None = None,
    rows: Rows | Sequence[Rows] = (),
) -> None:
    """Write a MILP to an `.mps` or `.lp` file, whole or not at all.

    The multicut and planarity rows of a model are too many to write. The file has those that the
    search finds within `time_limit`, and its opening comment says whether they are enough. In any
    case its optimum is a lower bound.

    Parameters
    ----------
    model : FittingModel, Formulation or Milp
        The first two are written in the units of their data, and with names that tell the samples.
        A `Milp` is written as it is, with the variables `v_0`, `v_1` and so on.
    path : path
    strategy : str or Strategy
        For a `FittingModel`, as in its `formulate`. No edge is fixed.
    time_limit : float
        Seconds for which `backend` solves the MILP on `threads` threads to collect violated rows.
        With 0, no solver runs.
    backend : str or type
    threads : int, optional
    rows : Rows or sequence of Rows
        More rows, as `add_cuts` takes them: from `Formulation.rows` or `separate`, or your own.

    Raises
    ------
    InputError
        If the name has another ending, or cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> form = pwacore.GridModel([[0, 0, 5], [0, 1, 5]], penalty=1).formulate()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export_milp(form, path := pathlib.Path(folder, "tiny.lp"))
    ...     "x_0_0__0_1" in path.read_text()
    True
    """
    if not isinstance(model, FittingModel | Formulation | Milp):
        raise InputError(
            f"export_milp takes a FittingModel, a Formulation or a Milp, not {type(model).__name__}"
        )
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"cannot write {path!r}: the name must end in .mps or .lp")
    budget = Budget.from_options(time_limit, threads)
    if isinstance(model, Milp) and not budget.expired:
        raise InputError("a bare Milp has no rows to collect, so it takes no time_limit")
    source = model.formulate(strategy) if isinstance(model, FittingModel) else model
    milp = checked_milp(source) if isinstance(source, Milp) else source.milp
    blocks = rows if isinstance(rows, Sequence) else [rows]
    added = [checked_rows(block, len(milp.cost), "rows") for block in blocks]
    with atomic_write(path) as stream:  # opened first, so that a bad path costs no search
        if isinstance(source, Milp):
            milp = replace(milp, rows=Rows.stack([milp.rows, *added]))
            names = [f"v_{k}" for k in range(len(milp.cost))]
            named = NamedMilp(milp, names, [f"row_{k}" for k in range(len(milp.rows))], [])
        else:
            named = _named(source, added, find_backend(backend), budget)
        lines = _FORMATS[Path(path).suffix.lower()](named)
        stream.writelines(f"{line}\n".encode() for line in lines)


def _named(
    form: Formulation, added: Sequence[Rows], backend: type[Backend], budget: Budget
) -> NamedMilp:
    instance, strategy = formulated(form)
    name, switches = choose_strategy(instance.problem, strategy, True)
    found, closed = _collect_rows(reduced_of(form), switches, backend, budget)
    comment = _comment(instance.problem, name, closed, bool(added))
    return NamedMilp(*state_milp(instance, form, found, added), comment)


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


def _comment(problem: Problem, strategy: str, closed: bool, added: bool) -> list[str]:
    graph = problem.graph
    domain = f"a graph of {graph.n_edges} edges"
    if isinstance(graph, Lattice):
        domain = f"a lattice of shape {graph.shape}, offsets {graph.offsets}"
    lazy = "The multicut rows, which make the cut edges the boundary of a partition, "
    lazy += "and the planarity rows, which make each region one plane, " * problem.planar
    verdict = (
        "The search closed its gap with these rows, so the optimal value of this file is that of "
        f"the problem, to a relative {_GAP:g}. A solution may still break a row that is left out."
        if closed
        else "The optimal value of this file is a lower bound on that of the problem."
    )
    paragraphs = [
        f"pwacore {pwacore.__version__}: {graph.size} samples on {domain}, "
        f"planar={problem.planar}, rows of {strategy}.",
        "Minimise weighted absolute error plus the penalties of the cut edges, in the units of y.",
        "x_P__Q is 1 if the edge from the point P to the point Q is cut. w_P is the fitted value "
        "at P, and w_P - y_P = above_P - below_P. With several channels, _c0, _c1, ... follows P.",
        f"LAZY: {lazy}are too many to write. Only the rows cycle_*, initial_* and separated_* "
        "are here, as ordinary constraints; there may be none.",
        "The rows added_* are the user's. Without them: " * added + verdict,
    ]
    return [line for text in paragraphs for line in (*textwrap.wrap(text, 96), "")]
