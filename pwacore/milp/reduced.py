"""The MILP of a problem, whole or with some edges fixed. It names no solver."""

import numpy as np
from scipy import sparse

from pwacore.milp.cycles import all_multicut_rows, cycle_shapes, short_cycles
from pwacore.milp.reduction import CUT, FREE, Cores, EdgeStates, core_basis, pool_residuals
from pwacore.milp.rows import Milp, Rows
from pwacore.problem.arrays import Bools, Floats, Ints
from pwacore.problem.problem import Fit, Problem

MOST_NONZEROS = 3_000_000
"""Solvers need about 1 kB for each, and get nowhere with more."""

_BEND = np.array([1.0, -2.0, 1.0])


class ReducedMilp:
    """The MILP over the variables `[z, θ, e⁺, e⁻]`.

    Its rows are stated over `[x, w]` and then projected: `x` is a binary of `z` or a constant, and
    `w = around.fitted + unit · basis @ θ`. With nothing fixed that is the paper's MILP, with one
    binary per edge and one θ per value, shifted and scaled since solvers' tolerances are absolute.

    `states` must agree with `around`. `strengthen` adds the triple rows and bounds the residuals.
    `kept` is passed to `pool_residuals`.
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
        lattice, channels = problem.lattice, problem.channels
        self.problem, self._around = problem, around
        self.width = lattice.n_edges + problem.values.size
        self._unit = _value_unit(problem)
        cores = Cores.of(
            lattice, np.full(lattice.n_edges, FREE, np.int8) if states is None else states
        )
        basis, shaped = core_basis(problem, cores.labels)
        self._choice, self._choices = cores.choice, cores.n_choices

        samples, edges = lattice.triples
        settled = (cores.states[edges] != FREE).all(axis=1) & shaped[samples[:, 1]]
        live = ~settled & (cores.states[edges] != CUT).all(axis=1)
        needed = np.zeros(lattice.size, np.bool_)
        needed[samples[live]] = True
        residuals = around.fitted - problem.values
        self._pool = pool_residuals(problem, cores.labels, residuals, needed, kept)
        self._pools = int(self._pool.max()) + 1
        self.pooled = self._pools < problem.values.size
        """Whether residuals share variables, so that the MILP is only a relaxation."""

        free = np.flatnonzero(cores.choice >= 0)
        binaries = _matrix(free, cores.choice[free], 1.0, (lattice.n_edges, self._choices))
        parameters = sparse.kron(basis, sparse.eye_array(channels), format="csr") * self._unit
        self._first_residual = self._choices + parameters.shape[1]
        self._map = sparse.block_diag([binaries, parameters], format="csr")
        self._map.resize((self.width, self._first_residual + 2 * self._pools))
        self._shift = np.concatenate([cores.states == CUT, around.fitted.ravel()])

        weights = np.repeat(problem.weights, channels)
        pool_weights = np.bincount(self._pool, weights)
        shares = weights / pool_weights[self._pool]
        shape = self._pools, len(weights)
        self._mean = _matrix(self._pool, np.arange(len(weights)), shares, shape)

        straight = bounded_sum_rows(problem, samples[live], _BEND, edges[live], big_m=problem.big_m)
        blocks = [self._residual_rows(), self.project(straight)]
        if strengthen:
            blocks.append(self._triple_rows(samples[live], edges[live]))
        for cycles in short_cycles(lattice, cycle_lengths):
            open_cycles = cycles[(cores.choice[cycles] >= 0).any(axis=1)]
            blocks.append(self.project(all_multicut_rows(open_cycles, self.width)))

        self._offset = float(problem.costs[cores.states == CUT].sum())
        scope = max(around.objective - self._offset, 1e-3 * around.objective) or 1.0
        self.cost_unit = scope / max(self._pools, 100)
        """What 1 in the MILP's objective is in the problem's."""
        # Solvers cannot take huge costs. Lower ones keep the bound valid, and deter as well.
        cut_costs = np.minimum(binaries.T @ problem.costs, 100 * scope)
        error_costs = np.minimum(pool_weights * self._unit, 1e7 * scope)
        cost = np.r_[cut_costs, np.zeros(parameters.shape[1]), error_costs, error_costs]
        lower, upper = np.zeros(len(cost)), np.full(len(cost), np.inf)
        lower[self._choices : self._first_residual] = -np.inf
        upper[: self._choices] = 1
        if strengthen:
            reach = self._mean @ np.repeat(problem.radius, channels) / self._unit
            upper[self._first_residual :] = np.tile(reach, 2)
        integer = np.arange(len(cost)) < self._choices
        rows = Rows.stack(blocks)
        self.milp = Milp(cost / self.cost_unit, lower, upper, integer, rows, tight=strengthen)

    def objective(self, value: float) -> float:
        """An objective value of the MILP, in the problem's units."""
        return value * self.cost_unit + self._offset

    def expand(self, values: Floats) -> tuple[Bools, Floats]:
        """The cut edges and the fitted values of a solution."""
        full = self._map @ values + self._shift
        edges = self.problem.lattice.n_edges
        return full[:edges] > 0.5, full[edges:].reshape(self.problem.values.shape)

    def start(self) -> Floats:
        """The fit that this MILP was built around, as values of its variables."""
        values, free = np.zeros(len(self.milp.cost)), self._choice >= 0
        values[self._choice[free]] = self.problem.lattice.cut(self._around.labels)[free]
        residuals = self._mean @ (self._around.fitted - self.problem.values).ravel() / self._unit
        values[self._first_residual :] = np.maximum(np.r_[residuals, -residuals], 0)
        return values

    def project(self, rows: Rows) -> Rows:
        """Rows over `[x, w]` as rows of this MILP, less those that say nothing or say it twice."""
        constant = rows.matrix @ self._shift
        on_values = np.diff(rows.matrix[:, self.problem.lattice.n_edges :].indptr) > 0
        scale = np.where(on_values, 1 / self._unit, 1.0)
        matrix = sparse.csr_array(sparse.diags_array(scale) @ rows.matrix @ self._map)
        matrix.data[np.abs(matrix.data) < 1e-12] = 0
        matrix.eliminate_zeros()
        moved = Rows(matrix, (rows.lower - constant) * scale, (rows.upper - constant) * scale)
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

    def _residual_rows(self) -> Rows:
        """`w − y = e⁺ − e⁻`, averaged over each pool."""
        edges, pools = self.problem.lattice.n_edges, np.arange(self._pools)
        columns = self._first_residual + pools[:, None] + [0, self._pools]
        errors = _matrix(pools[:, None], columns, [-1.0, 1.0], (self._pools, self._map.shape[1]))
        side = self._mean @ (self.problem.values - self._around.fitted).ravel() / self._unit
        return Rows(
            sparse.csr_array(self._mean @ self._map[edges:] / self._unit + errors), side, side
        )

    def _triple_rows(self, samples: Ints, edges: Ints) -> Rows:
        """`e⁻_a + 2 e⁺_b + e⁻_c ≥ ∇²y (1 − x_ab − x_bc)` for `∇²y > 0`, and mirrored."""
        slots, edges = _per_channel(self.problem, samples), edges.repeat(self.problem.channels, 0)
        bend = self.problem.values.ravel()[slots] @ _BEND / self._unit
        slots, edges, bend = (part[np.abs(bend) > 1e-7] for part in (slots, edges, bend))
        rows = np.arange(len(bend))[:, None]
        columns = (
            self._first_residual + self._pool[slots] + self._pools * (bend[:, None] * _BEND > 0)
        )
        errors = _matrix(rows, columns, np.abs(_BEND), (len(bend), self._map.shape[1]))
        cuts = _matrix(rows, edges, np.abs(bend)[:, None], (len(bend), self.width)) @ self._map
        return Rows(sparse.csr_array(errors + cuts), np.abs(bend), np.full(len(bend), np.inf))


def bounded_sum_rows(
    problem: Problem,
    samples: Ints,
    factors: Floats,
    edges: Ints,
    share: float = 1.0,
    big_m: float | None = None,
) -> Rows:
    """`|Σ factors · w[samples]| ≤ share · M · Σ x[edges]` over `[x, w]`, for each row and channel.

    Unless it is given, M is the most that the left side can be at an optimum. Pad `edges` with −1.
    """
    channels, first_value = problem.channels, problem.lattice.n_edges
    slots, edges = _per_channel(problem, samples), edges.repeat(channels, axis=0)
    factors = np.broadcast_to(factors, samples.shape).repeat(channels, axis=0)
    most = np.abs((problem.values.ravel()[slots] * factors).sum(axis=1))
    most += (problem.radius[slots // channels] * np.abs(factors)).sum(axis=1)
    if big_m is not None:
        most[:] = big_m
    rows, shape = np.arange(len(slots))[:, None], (len(slots), first_value + problem.values.size)
    sums = _matrix(rows, first_value + slots, factors, shape)
    cuts = _matrix(rows, edges.clip(0), share * most[:, None] * (edges >= 0), shape)
    return Rows.at_most(sparse.vstack([sums - cuts, -sums - cuts], format="csr"), 0.0)


def count_nonzeros(problem: Problem, cycle_lengths: int) -> int:
    """About how many entries the matrix of the whole MILP has, without building it."""
    lattice = problem.lattice
    per_value = 3 + 10 * len(lattice.offsets) + 16 * problem.planar * (lattice.ndim > 1)
    per_sample = sum(len(shape) ** 2 for shape in cycle_shapes(lattice.offsets, cycle_lengths))
    return per_value * problem.values.size + per_sample * lattice.size


def _value_unit(problem: Problem) -> float:
    """A difference of values that matters: about a penalty, but within the data's variation."""
    lattice = problem.lattice
    steps = np.abs(problem.values[lattice.tails] - problem.values[lattice.heads])
    if not steps.any():
        return 1.0
    penalty = float(problem.costs.mean() / problem.weights.mean())
    return float(np.clip(penalty, 0.01 * np.median(steps[steps > 0]), steps.max()))


def _per_channel(problem: Problem, samples: Ints) -> Ints:
    """Rows of samples as rows of positions in `w`, one for each channel."""
    slots = samples[:, None, :] * problem.channels + np.arange(problem.channels)[:, None]
    return slots.reshape(-1, samples.shape[1])


def _matrix(
    rows: object, columns: object, entries: object, shape: tuple[int, int]
) -> sparse.csr_array:
    i, j, data = (
        part.ravel() for part in np.broadcast_arrays(*map(np.asarray, (rows, columns, entries)))
    )
    return sparse.csr_array((data.astype(np.float64), (i, j)), shape)
