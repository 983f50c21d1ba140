"""A formulation as one writes it on paper: in the user's units, and with names."""

from collections.abc import Sequence

import numpy as np

from pwacore.milp.rows import Milp, Rows
from pwacore.model.formulation import Formulation, reduced_of
from pwacore.problem.instance import Instance
from pwacore.problem.problem import Problem


def state_milp(
    instance: Instance, form: Formulation, separated: Sequence[Rows], added: Sequence[Rows] = ()
) -> tuple[Milp, list[str], list[str]]:
    """The MILP with its further rows, the names of its variables and those of its rows."""
    problem, units, scaled, reduced = instance.problem, instance.units, form.milp, reduced_of(form)
    unit, count = reduced.unit * units.value, problem.values.size
    origin = units.to_user(reduced.expand(np.zeros(len(scaled.cost)))[1]).ravel()
    stretch = np.where(scaled.integer, 1.0, 1 / unit)
    shift = np.r_[np.zeros(len(form.x)), -origin / unit, np.zeros(2 * count)]

    found = _distinct(Rows.stack([Rows.none(len(shift)), *separated]))
    rows = Rows.stack([scaled.rows, found, *added]).substitute(shift, stretch)
    on_values = np.diff(rows.matrix[:, len(form.x) :].indptr) > 0
    weights = np.repeat(problem.weights, problem.channels) * units.weight
    milp = Milp(
        cost=np.r_[problem.costs * units.objective, np.zeros(count), weights, weights],
        lower=scaled.lower,
        upper=scaled.upper / stretch,
        integer=scaled.integer,
        rows=rows.times(np.where(on_values, unit, 1.0)),
    )
    counts = {name: group.stop - group.start for name, group in form.row_groups.items()}
    counts |= {"separated": len(found), "added": sum(map(len, added))}
    row_names = [f"{name}_{k}" for name, size in counts.items() for k in range(size)]
    return milp, _variable_names(problem), row_names


def _variable_names(problem: Problem) -> list[str]:
    graph = problem.graph
    points = ["_".join(map(str, point)) for point in graph.indices.tolist()]
    channels = [f"_c{c}" for c in range(problem.channels)] if problem.channels > 1 else [""]
    cuts = [f"x_{points[a]}__{points[b]}" for a, b in zip(graph.tails, graph.heads, strict=True)]
    slots = [point + channel for point in points for channel in channels]
    return cuts + [f"{kind}_{slot}" for kind in ("w", "above", "below") for slot in slots]


def _distinct(rows: Rows) -> Rows:
    """The first of each set of equal rows. A solver that forgets a row has it separated again."""
    matrix, first = rows.matrix.sorted_indices(), {}
    for k in reversed(range(len(rows))):
        span = slice(matrix.indptr[k], matrix.indptr[k + 1])
        terms = matrix.indices[span].tobytes(), matrix.data[span].tobytes()
        first[terms, rows.lower[k], rows.upper[k]] = k
    return rows.select(np.isin(np.arange(len(rows)), list(first.values())))
