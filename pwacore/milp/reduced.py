"""The MILP of a problem, whole or with some edges fixed. It names no solver."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pwacore.graph.lattice import Lattice
from pwacore.milp.cycles import all_multicut_rows, fractional_cycles
from pwacore.milp.reduction import (
    CUT,
    FREE,
    EdgeStates,
    Supernodes,
    pool_residuals,
    supernode_basis,
)
from pwacore.milp.rows import Milp, Rows
from pwacore.milp.scales import LARGEST, LEAST_RADIUS, trusted, value_unit
from pwacore.milp.sums import (
    UNNOTICED,
    bounded_sum_rows,
    careful_product,
    matrix_of,
    per_channel,
)
from pwacore.problem.problem import Fit, Problem
from pwacore.runtime.arrays import Bools, Floats, Ints

MOST_NONZEROS = 3_000_000
"""Solvers need about 1 kB for each, and get nowhere with more."""


class ReducedMilp:
    """The MILP over the variables `[z, θ, e⁺, e⁻]`.

    Its rows are stated over `[x, w]` and then projected: `x` is a binary of `z` or a constant, and
    `w = origin + unit · basis @ θ`, shifted and scaled since solvers' tolerances are absolute.

    With `states`, which must agree with `around`, it serves the search for a better fit than that
    one. Without, it is the paper's MILP: one binary for each edge and one θ for each value, in
    their order, and `around` only sets the scales. `strengthen` adds the triple rows and bounds the
    residuals. `kept` is passed to `pool_residuals`.
    """

    def __init__(
        self,
        problem: Problem,
        around: Fit,
        states: EdgeStates | None = None,
        *,
        cycle_lengths: int = 0,
        strengthen: bool = False,
        kept: int = 48,
    ) -> None:
        graph, whole = problem.graph, states is None
        self.unit = value_unit(problem, around)
        ceiling = np.inf if whole else around.objective
        radius = np.minimum(problem.radius, ceiling / problem.weights)
        self.problem = problem = replace(problem, reach=radius.clip(LEAST_RADIUS * self.unit))
        self.width = graph.n_edges + problem.values.size
        self.relaxed = False
        """Whether rows were left out because no solver could be trusted with their numbers."""
        self.impossible = False
        """Whether a row is broken whatever the variables are."""

        supernodes = Supernodes.apart(graph) if states is None else Supernodes.of(graph, states)
        origin = around.fitted
        if whole:
            small = np.abs(problem.values).max() < 0.1 * LARGEST * self.unit
            origin = np.zeros_like(origin) if small else problem.values
        self._choice, self._choices = supernodes.choice, supernodes.n_choices
        self._shift = np.concatenate([supernodes.states == CUT, origin.ravel()])
        self._offset = float(problem.costs[supernodes.states == CUT].sum())
        live = self._lay_out(supernodes, around, kept)
        self.groups = self._state_rows(supernodes, live, cycle_lengths, strengthen, whole)
        """The rows of `milp`, by name."""

        known = problem.errors(around.fitted).sum() + problem.costs[graph.cut(around.labels)].sum()
        scope = max(known - self._offset, 1e-3 * known)
        if whole or around.objective == np.inf:  # it says nothing of what a cut may cost
            scope = max(scope, problem.typical_cost)
        self.milp = self._assemble(
            float(scope) or 1.0, 100 if ceiling < np.inf else 1e7, strengthen
        )

    def objective(self, value: float) -> float:
        """An objective value of the MILP, in the problem's units."""
        return value * self.cost_unit + self._offset

    def expand(self, values: Floats) -> tuple[Bools, Floats]:
        """The cut edges and the fitted values of a solution."""
        full = self._map @ values + self._shift
        edges = self.problem.graph.n_edges
        return full[:edges] > 0.5, full[edges:].reshape(self.problem.values.shape)

    def broken_cycles(self, values: Floats) -> Rows:
        """Cycle rows that a fractional solution violates; none only if it violates none."""
        graph = self.problem.graph
        x = (self._map @ values + self._shift)[: graph.n_edges]
        return self.project(fractional_cycles(graph, x, self.width))

    def encode(self, fit: Fit) -> Floats:
        """`fit` as values of the variables. With `states`, it must be the fit `around`."""
        problem = self.problem
        values, free = np.zeros(len(self.milp.cost)), self._choice >= 0
        values[self._choice[free]] = problem.graph.cut(fit.labels)[free]
        if (moved := fit.fitted.ravel() - self._shift[problem.graph.n_edges :]).any():
            values[self._choices : self._first_residual] = moved / self.unit
        residuals = self._mean @ (fit.fitted - problem.values).ravel() / self.unit
        values[self._first_residual :] = np.maximum(np.r_[residuals, -residuals], 0)
        return values

    def translate(self, rows: Rows) -> Rows:
        """Rows over `[x, w]` as rows of this MILP, widened by any rounding that would show."""
        on_values = np.diff(rows.matrix[:, self.problem.graph.n_edges :].indptr) > 0
        scale = np.where(on_values, 1 / self.unit, 1.0)
        constant, doubt = careful_product(rows.matrix, self._shift, 1 / scale)
        margin = np.where(doubt * scale > UNNOTICED, doubt, 0.0)
        lower, upper = rows.lower - constant - margin, rows.upper - constant + margin
        return Rows(sparse.csr_array(rows.matrix @ self._map), lower, upper).times(scale)

    def project(self, rows: Rows) -> Rows:
        """`translate`, less the rows that say nothing, say it twice or cannot be trusted."""
        moved = self._trusted(self.translate(rows))
        matrix = moved.matrix
        matrix.data[np.abs(matrix.data) < 1e-12] = 0
        matrix.eliminate_zeros()
        continuous = np.diff(matrix[:, self._choices :].indptr) > 0
        most, least = matrix.maximum(0).sum(axis=1), matrix.minimum(0).sum(axis=1)
        binding = (most > moved.upper + 1e-12) | (least < moved.lower - 1e-12)
        useful = continuous | (binding & (np.diff(matrix.indptr) > 0))
        fingerprint = matrix @ np.random.default_rng(0).random(matrix.shape[1])
        fingerprint += (
            np.nan_to_num(moved.upper, posinf=0.7) + np.nan_to_num(moved.lower, neginf=0.3) * np.pi
        )
        first = np.zeros(len(moved), np.bool_)
        first[np.unique(fingerprint, return_index=True)[1]] = True
        return moved.select(useful & first)

    def _lay_out(self, supernodes: Supernodes, around: Fit, kept: int) -> Bools:
        """Choose the variables. Returns the dependencies that still need their rows."""
        problem, graph, channels = self.problem, self.problem.graph, self.problem.channels
        rounding = problem.rounding(replace(around, labels=supernodes.labels))
        exact = rounding <= UNNOTICED * self.unit * np.bincount(supernodes.labels, problem.weights)
        basis, shaped = supernode_basis(problem, supernodes.labels, exact)
        samples, _, edges = graph.dependencies
        settled = (supernodes.states[edges] != FREE).all(axis=1) & shaped[samples[:, 1]]
        live = ~settled & (supernodes.states[edges] != CUT).all(axis=1)
        needed = np.zeros(graph.size, np.bool_)
        needed[samples[live]] = True
        residuals = around.fitted - problem.values
        self._pool = pool_residuals(problem, supernodes.labels, residuals, needed, kept)
        self._pools = int(self._pool.max()) + 1
        self.pooled = self._pools < problem.values.size
        """Whether residuals share variables, so that the MILP is only a relaxation."""

        free = np.flatnonzero(supernodes.choice >= 0)
        binaries = matrix_of(free, supernodes.choice[free], 1.0, (graph.n_edges, self._choices))
        parameters = sparse.kron(basis, sparse.eye_array(channels), format="csr") * self.unit
        self._first_residual = self._choices + parameters.shape[1]
        self._map = sparse.block_diag([binaries, parameters], format="csr")
        self._map.resize((self.width, self._first_residual + 2 * self._pools))

        weights = np.repeat(problem.weights, channels)
        self._pool_weights = np.bincount(self._pool, weights)
        shares = weights / self._pool_weights[self._pool]
        shape = self._pools, len(weights)
        self._mean = matrix_of(self._pool, np.arange(len(weights)), shares, shape)
        return np.asarray(live)

    def _state_rows(
        self, supernodes: Supernodes, live: Bools, cycle_lengths: int, strengthen: bool, whole: bool
    ) -> dict[str, Rows]:
        problem, graph = self.problem, self.problem.graph
        trees = graph.dependencies
        samples, factors, edges = trees.samples[live], trees.factors[live], trees.edges[live]
        least_m = min(problem.big_m or 0.0, LARGEST * self.unit)
        cycles = [
            all_multicut_rows(copies[(supernodes.choice[copies] >= 0).any(axis=1)], self.width)
            for copies in graph.short_cycles(cycle_lengths)
        ]
        none = Rows.none(self._map.shape[1])
        groups = {
            "residual": self._trusted(self._residual_rows()),
            "straight": self.project(
                bounded_sum_rows(problem, samples, factors, edges, 1.0, least_m)
            ),
            "triple": self._triple_rows(samples, factors, edges) if strengthen else none,
            "cycle": Rows.stack([none, *map(self.project, cycles)]),
        }
        if whole and (given := problem.constraints) is not None:
            for name, chosen, x in (
                ("must_cut", given.must_cut, 1),
                ("must_join", given.must_join, 0),
            ):
                side = np.full(int(chosen.sum()), float(x))
                groups[name] = Rows(self._map[np.flatnonzero(chosen)], side, side)
        if problem.rows is not None:
            scaled = problem.rows.scaled()
            scaled.matrix.resize((len(scaled.lower), self.width))
            rows = self.translate(Rows(scaled.matrix, scaled.lower, scaled.upper))
            most, least = rows.matrix.maximum(0).sum(axis=1), rows.matrix.minimum(0).sum(axis=1)
            self.impossible = bool(((least > rows.upper + 1e-9) | (most < rows.lower - 1e-9)).any())
            groups["constraint"] = rows.select((most > rows.upper) | (least < rows.lower))
        return groups

    def _assemble(self, scope: float, dearest_cut: float, strengthen: bool) -> Milp:
        """`scope` is about the objective to expect."""
        problem = self.problem
        self.cost_unit = scope / max(self._pools, 100)
        """What 1 in the MILP's objective is in the problem's."""
        # Solvers cannot take huge costs. Lower ones keep the bound valid, and deter as well.
        binaries = self._map[: problem.graph.n_edges, : self._first_residual]
        cut_costs = np.minimum(binaries.T @ problem.costs, dearest_cut * scope)
        error_costs = np.minimum(self._pool_weights * self.unit, 1e7 * scope)
        cost = np.r_[cut_costs, error_costs, error_costs] / self.cost_unit
        lower, upper = np.zeros(len(cost)), np.full(len(cost), np.inf)
        lower[self._choices : self._first_residual] = -np.inf
        upper[: self._choices] = 1
        if strengthen:
            reach = self._mean @ np.repeat(problem.radius, problem.channels) / self.unit
            upper[self._first_residual :] = np.tile(np.where(reach > LARGEST, np.inf, reach), 2)
        integer = np.arange(len(cost)) < self._choices
        rows = Rows.stack(list(self.groups.values()))
        return Milp(cost, lower, upper, integer, rows, tight=strengthen)

    def _trusted(self, rows: Rows) -> Rows:
        keep = trusted(rows)
        self.relaxed |= not keep.all()
        return rows.select(keep)

    def _residual_rows(self) -> Rows:
        """`w − y = e⁺ − e⁻`, averaged over each pool."""
        edges, pools = self.problem.graph.n_edges, np.arange(self._pools)
        columns = self._first_residual + pools[:, None] + [0, self._pools]
        errors = matrix_of(pools[:, None], columns, [-1.0, 1.0], (self._pools, self._map.shape[1]))
        side = self._mean @ (self.problem.values.ravel() - self._shift[edges:]) / self.unit
        return Rows(
            sparse.csr_array(self._mean @ self._map[edges:] / self.unit + errors), side, side
        )

    def _triple_rows(self, samples: Ints, factors: Floats, edges: Ints) -> Rows:
        """`e⁻_a + 2 e⁺_b + e⁻_c ≥ ∇²y (1 − x_ab − x_bc)` for `∇²y > 0`, and mirrored.

        Any other dependency has its own factors in place of 1, −2 and 1.
        """
        slots = per_channel(self.problem, samples)
        factors, edges = (
            factors.repeat(self.problem.channels, 0),
            edges.repeat(self.problem.channels, 0),
        )
        values = self.problem.values.ravel()
        sums = matrix_of(np.arange(len(slots))[:, None], slots, factors, (len(slots), len(values)))
        curvature = careful_product(sums, values, self.unit)[0]
        useful = (np.abs(curvature) > 1e-7 * self.unit) & (
            np.abs(curvature) < LARGEST / 2 * self.unit
        )
        slots, edges, curvature = slots[useful], edges[useful], curvature[useful] / self.unit
        rows = np.arange(len(curvature))[:, None]
        columns = (
            self._first_residual
            + self._pool[slots]
            + self._pools * (curvature[:, None] * factors[useful] > 0)
        )
        errors = matrix_of(
            rows, columns, np.abs(factors[useful]), (len(curvature), self._map.shape[1])
        )
        cuts = (
            matrix_of(rows, edges, np.abs(curvature)[:, None], (len(curvature), self.width))
            @ self._map
        )
        return Rows(
            sparse.csr_array(errors + cuts), np.abs(curvature), np.full(len(curvature), np.inf)
        )


def count_nonzeros(problem: Problem, cycle_lengths: int) -> int:
    """About how many entries the matrix of the whole MILP has, without building it."""
    graph = problem.graph
    if isinstance(graph, Lattice):
        per_value = 3 + 10 * len(graph.offsets) + 16 * problem.planar * (graph.ndim > 1)
    else:
        per_value = 3 + (4 * graph.ndim + 6) * graph.n_edges // graph.size
    return per_value * problem.values.size + graph.cycle_entries(cycle_lengths)
