"""The MILP as one writes it on paper: over `[x, w, e⁺, e⁻]`, in the user's units, with names.

`ReducedMilp` is the same MILP made ready for a solver: shifted, scaled and reduced.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from pwacore.milp.cycles import all_multicut_rows, short_cycles
from pwacore.milp.reduced import bounded_sum_rows
from pwacore.milp.rows import Milp, Rows
from pwacore.model.fitting import second_differences
from pwacore.problem.instance import Instance
from pwacore.problem.problem import Problem

_BEND = np.array([1.0, -2.0, 1.0])


def state_milp(
    instance: Instance, cycle_lengths: int, strengthen: bool, more: Mapping[str, Sequence[Rows]]
) -> tuple[Milp, list[str], list[str]]:
    """The MILP, the names of its variables and those of its rows.

    `more` holds further rows by name, as separators give them: in the units of the problem.
    """
    scaled = instance.problem
    lattice, count = scaled.lattice, scaled.values.size
    problem = Problem(
        lattice,
        instance.samples,
        scaled.weights * instance.units.weight,
        scaled.costs * instance.units.objective,
        scaled.planar,
        None if scaled.big_m is None else scaled.big_m * instance.units.value,
    )
    samples, edges = lattice.triples
    width = lattice.n_edges + 3 * count
    families = {
        "residual": [_residual_rows(problem)],
        "straight": [bounded_sum_rows(problem, samples, _BEND, edges, big_m=problem.big_m)],
        "triple": [_triple_rows(problem)] if strengthen else [],
        "cycle": [all_multicut_rows(c, width) for c in short_cycles(lattice, cycle_lengths)],
        **{
            name: [_in_user_units(instance, rows) for rows in blocks]
            for name, blocks in more.items()
        },
    }
    stacked = {
        name: _distinct(Rows.stack([_widen(rows, width) for rows in blocks]))
        for name, blocks in families.items()
        if blocks
    }
    weights = np.repeat(problem.weights, problem.channels)
    reach = np.repeat(problem.radius, problem.channels) if strengthen else np.full(count, np.inf)
    milp = Milp(
        cost=np.r_[problem.costs, np.zeros(count), weights, weights],
        lower=np.r_[np.zeros(lattice.n_edges), np.full(count, -np.inf), np.zeros(2 * count)],
        upper=np.r_[np.ones(lattice.n_edges), np.full(count, np.inf), reach, reach],
        integer=np.arange(width) < lattice.n_edges,
        rows=Rows.stack(list(stacked.values())),
    )
    row_names = [f"{name}_{k}" for name, rows in stacked.items() for k in range(len(rows))]
    return milp, _variable_names(problem), row_names


def _variable_names(problem: Problem) -> list[str]:
    lattice = problem.lattice
    points = ["_".join(map(str, point)) for point in lattice.points.tolist()]
    channels = [f"_c{c}" for c in range(problem.channels)] if problem.channels > 1 else [""]
    cuts = [
        f"x_{points[a]}__{points[b]}" for a, b in zip(lattice.tails, lattice.heads, strict=True)
    ]
    slots = [point + channel for point in points for channel in channels]
    return cuts + [f"{kind}_{slot}" for kind in ("w", "above", "below") for slot in slots]


def _residual_rows(problem: Problem) -> Rows:
    """`w − e⁺ + e⁻ = y`."""
    y = problem.values.ravel()
    one, no_cuts = sparse.eye_array(len(y)), sparse.csr_array((len(y), problem.lattice.n_edges))
    return Rows(sparse.hstack([no_cuts, one, -one, one], format="csr"), y, y)


def _triple_rows(problem: Problem) -> Rows:
    """`e⁻_a + 2 e⁺_b + e⁻_c + ∇²y (x_ab + x_bc) ≥ ∇²y` for `∇²y > 0`, and mirrored."""
    lattice, count = problem.lattice, problem.values.size
    samples, edges = lattice.triples
    bends = second_differences(lattice, problem.values)
    triple, channel = np.nonzero(np.abs(bends) > 1e-12 * np.abs(problem.values).max())
    bend = bends[triple, channel][:, None]
    slots = samples[triple] * problem.channels + channel[:, None]
    columns = np.c_[edges[triple], lattice.n_edges + count * (1 + (bend * _BEND > 0)) + slots]
    factors = np.c_[np.abs(bend).repeat(2, axis=1), np.broadcast_to(np.abs(_BEND), slots.shape)]
    matrix = sparse.csr_array(
        (factors.ravel(), columns.ravel(), 5 * np.arange(len(bend) + 1)),
        (len(bend), lattice.n_edges + 3 * count),
    )
    return Rows(matrix, np.abs(bend).ravel(), np.full(len(bend), np.inf))


def _in_user_units(instance: Instance, rows: Rows) -> Rows:
    """Put `(w − centre) / unit` for `w`, and multiply the rows that hold it by `unit`."""
    lattice = instance.problem.lattice
    on_cuts, on_values = rows.matrix[:, : lattice.n_edges], rows.matrix[:, lattice.n_edges :]
    scale = np.where(np.diff(on_values.indptr) > 0, instance.units.value, 1.0)
    shift = on_values @ np.tile(instance.units.centre, lattice.size)
    matrix = sparse.hstack([sparse.diags_array(scale) @ on_cuts, on_values], format="csr")
    return Rows(matrix, rows.lower * scale + shift, rows.upper * scale + shift)


def _widen(rows: Rows, width: int) -> Rows:
    matrix = rows.matrix.copy()
    matrix.resize((len(rows), width))
    return Rows(matrix, rows.lower, rows.upper)


def _distinct(rows: Rows) -> Rows:
    """The first of each set of equal rows. A solver that forgets a row has it separated again."""
    matrix, first = rows.matrix.sorted_indices(), {}
    for k in reversed(range(len(rows))):
        span = slice(matrix.indptr[k], matrix.indptr[k + 1])
        terms = matrix.indices[span].tobytes(), matrix.data[span].tobytes()
        first[terms, rows.lower[k], rows.upper[k]] = k
    return rows.select(np.isin(np.arange(len(rows)), list(first.values())))
