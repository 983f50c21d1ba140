"""The models that users build: data, a stencil and a penalty."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pwacore.graph.lattice import Lattice
from pwacore.graph.stencils import STENCILS, grid_offsets, king_offsets
from pwacore.model.edges import check_edge_flags, check_edge_weights, check_rows, find_edge
from pwacore.model.formulation import Formulation
from pwacore.noise.images import choose_penalty
from pwacore.noise.signals import signal_penalty
from pwacore.problem.constraints import Constraints, EdgeRows
from pwacore.problem.inputs import check_data, check_offsets, non_negative
from pwacore.problem.instance import Instance
from pwacore.problem.penalties import LinePenalty
from pwacore.problem.problem import Problem
from pwacore.problem.units import Units
from pwacore.runtime.arrays import Floats, Ints, Offset
from pwacore.runtime.errors import InputError
from pwacore.runtime.memory import require_memory
from pwacore.solving.strategy import Strategy


class FittingModel(ABC):
    """What to fit. A subclass gives `offsets`, and everything else follows from them.

    Parameters
    ----------
    y
        Samples on a lattice of any dimension. NaN, ±inf and masked entries are missing.
    penalty
        The cost of a cut edge in the units of `y`, or a `LinePenalty`. `None` chooses from `y`.
    planar
        One plane per region. `False` asks only for straightness along each line of the stencil.
    mask
        True where a sample counts.
    weights
        A factor on each sample's error. Zero means missing.
    channel_axis
        The axis of `y` that holds channels. They share their cuts and have planes of their own.
    big_m
        The M of the MILP's second-difference rows, in the units of `y`. `None` derives one for each
        row. A row for which the given one could cut off the optimum keeps its derived one.
    edge_weights
        A factor on each edge's penalty: a per-edge array, or one number for each offset. A per-edge
        array has the shape `(len(offsets), *lattice shape)`, and `[k, *p]` is the edge from `p` to
        `p + offsets[k]`. Entries with no edge are ignored.
    must_cut, must_join
        Boolean per-edge arrays. The two ends lie in different regions; in the same one.
    """

    @property
    @abstractmethod
    def offsets(self) -> Sequence[Sequence[int]]:
        """The steps from a sample to its neighbours; one of each opposite pair."""

    def __init__(
        self,
        y: ArrayLike,
        *,
        penalty: float | LinePenalty | None = None,
        planar: bool = True,
        mask: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        channel_axis: int | None = None,
        big_m: float | None = None,
        edge_weights: ArrayLike | None = None,
        must_cut: ArrayLike | None = None,
        must_join: ArrayLike | None = None,
    ) -> None:
        require_memory(getattr(y, "shape", ()))
        if not isinstance(planar, bool | np.bool_):
            raise InputError(f"planar must be True or False, not {planar!r}")
        data = check_data(y, mask, weights, channel_axis)
        self.ndim: int = data.inside.ndim
        lattice = Lattice(data.inside, check_offsets(self.offsets, self.ndim))
        samples = data.samples()
        importance = np.ones(lattice.size) if data.weights is None else data.weights[data.inside]

        units = Units.of(samples, importance)
        values = units.to_problem(samples)

        if penalty is None:
            penalty = _choose_penalty(lattice, values, importance, units)
        if not isinstance(penalty, LinePenalty):
            penalty = non_negative(penalty, "penalty")
        self.penalty: float | LinePenalty = penalty
        costs = _edge_costs(lattice, values, penalty, units)
        options: dict[str, NDArray[Any]] = {}
        if edge_weights is not None:
            options["edge_weights"], factors = check_edge_weights(edge_weights, lattice)
            costs *= factors
        flags = {name: np.zeros(lattice.n_edges, np.bool_) for name in ("must_cut", "must_join")}
        for name, given in (("must_cut", must_cut), ("must_join", must_join)):
            if given is not None:
                options[name], flags[name] = check_edge_flags(given, name, lattice)
        constraints = None
        if any(chosen.any() for chosen in flags.values()):
            constraints = Constraints(lattice, flags["must_cut"], flags["must_join"])
            constraints.check()
        problem = Problem(
            lattice,
            values,
            importance / units.weight,
            costs,
            bool(planar),
            None if big_m is None else non_negative(big_m, "big_m") / units.value,
            constraints,
        )
        _check_big_m(problem, units)
        self._instance = Instance(data, samples, penalty, units, problem, options)

    def __repr__(self) -> str:
        problem = self._instance.problem
        lattice, constraints = problem.lattice, problem.constraints
        counts = {"samples": lattice.size, "edges": lattice.n_edges}
        if problem.channels > 1:
            counts["channels"] = problem.channels
        if constraints is not None:
            counts["must_cut"] = int(constraints.must_cut.sum())
            counts["must_join"] = int(constraints.must_join.sum())
            counts["constraints"] = 0 if problem.rows is None else len(problem.rows.lower)
        penalty = f"{self.penalty:.6g}" if isinstance(self.penalty, float) else repr(self.penalty)
        parts = [f"shape={lattice.shape}", *(f"{name}={n}" for name, n in counts.items() if n)]
        parts += [f"offsets={lattice.offsets}", f"penalty={penalty}", f"planar={problem.planar}"]
        parts += ["edge_weights=…"] * ("edge_weights" in self._instance.edge_options)
        return f"{type(self).__name__}({', '.join(parts)})"

    @property
    def edges(self) -> Ints:
        """`(edges, 2, ndim)`: the two points of each edge; by offset, then in scan order."""
        lattice = self._instance.problem.lattice
        return lattice.points[np.stack([lattice.tails, lattice.heads], axis=1)]

    @property
    def triples(self) -> Ints:
        """`(triples, 3, ndim)`: every three samples in a row, whose second difference is held."""
        lattice = self._instance.problem.lattice
        return lattice.points[lattice.triples[0]]

    def edge(self, p: ArrayLike, q: ArrayLike) -> int:
        """The number in `edges` of the edge between two points, in either order.

        Examples
        --------
        >>> GridModel(np.zeros((2, 3)), penalty=1).edge((0, 2), (0, 1))
        1
        """
        return find_edge(self._instance.problem.lattice, p, q)

    def constrain(
        self, matrix: Any, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        """Add the rows `lower <= matrix @ x <= upper` to this model.

        `x` is 1 for each cut edge, in the order of `edges`. `matrix` is dense or sparse, and a
        single row may be 1-D. Only a strategy with a MILP can solve the model afterwards.

        Examples
        --------
        >>> model = GridModel([0, 0, 0, 5, 5, 5, 0, 0, 0], penalty=0.1)
        >>> model.constrain(np.ones(len(model.edges)), upper=1)  # at most one cut
        """
        problem = self._instance.problem
        new = check_rows(matrix, lower, upper, problem.lattice.n_edges, "edge")
        constraints = (problem.constraints or Constraints.none(problem.lattice)).add(EdgeRows(*new))
        self._instance = replace(self._instance, problem=replace(problem, constraints=constraints))

    def formulate(
        self, strategy: str | Strategy = "milp", *, radius: ArrayLike | None = None
    ) -> Formulation:
        """The MILP of this model as it is now, to be solved by hand.

        Parameters
        ----------
        strategy
            Chooses the rows: the short cycles, the triple rows and the separators.
        radius
            How far a fit may lie from a sample, in the units of `y`: a number, or one per sample.
            The default keeps every optimum of the model, but maybe not one under rows of your own.
        """
        return Formulation(self._instance, strategy, radius)


class GridModel(FittingModel):
    """Neighbours along each axis: 2 in a signal, 4 in an image, 6 in a volume."""

    @property
    def offsets(self) -> Sequence[Sequence[int]]:
        return grid_offsets(self.ndim)


class KingModel(FittingModel):
    """Neighbours along axes and diagonals: 2 in a signal, 8 in an image, 26 in a volume."""

    @property
    def offsets(self) -> Sequence[Sequence[int]]:
        return king_offsets(self.ndim)


def instance_of(model: FittingModel) -> Instance:
    """What `model` holds. It is a function so that the class shows users only what is theirs."""
    return model._instance


def model_class(stencil: str | Sequence[Sequence[int]]) -> type[FittingModel]:
    """The model for a stencil's name or offsets."""
    if not isinstance(stencil, str):
        return type("StencilModel", (FittingModel,), {"offsets": stencil})
    if stencil not in ("grid", "king"):
        raise InputError(
            f"unknown stencil {stencil!r}; use 'grid', 'king' or a sequence of offsets"
        )
    return GridModel if stencil == "grid" else KingModel


def stencil_offsets(stencil: str | Sequence[Sequence[int]], ndim: int) -> tuple[Offset, ...]:
    """The offsets that `fit` uses for a stencil."""
    model_class(stencil)  # for its error
    return check_offsets(STENCILS[stencil](ndim) if isinstance(stencil, str) else stencil, ndim)


def second_differences(lattice: Lattice, values: Floats) -> Floats:
    """`(triples, channels)`."""
    first, middle, last = lattice.triples[0].T
    return np.asarray(values[first] - 2 * values[middle] + values[last])


def _choose_penalty(lattice: Lattice, values: Floats, weights: Floats, units: Units) -> float:
    if lattice.ndim == 1:
        positions = lattice.points[:, 0].astype(np.float64)
        uncentred = values + units.centre / units.value
        penalty = signal_penalty(positions, uncentred, weights) * units.value
    else:
        penalty = choose_penalty(lattice, values, weights) * units.value
    if not np.isfinite(penalty):
        raise InputError("the range of y is too large to choose a penalty; mask its extreme values")
    return penalty


def _edge_costs(
    lattice: Lattice, values: Floats, penalty: float | LinePenalty, units: Units
) -> Floats:
    """In the problem's units, like `values`."""
    if not isinstance(penalty, LinePenalty):
        return np.full(lattice.n_edges, penalty / units.value / units.weight)
    line_of_edge = lattice.line_of_edges
    peaks = np.full(len(lattice.lines[1]) - 1, penalty.floor / units.value)
    curvatures = np.abs(second_differences(lattice, values)).sum(axis=1)
    np.maximum.at(peaks, line_of_edge[lattice.triples[1][:, 0]], curvatures)
    return np.asarray(penalty.xi / 2 * peaks[line_of_edge] / units.weight)


def _check_big_m(problem: Problem, units: Units) -> None:
    if problem.big_m is None:
        return
    twice_range = 2 * float(np.ptp(problem.values, axis=0).max())
    triples = problem.lattice.triples[0]
    curvatures = np.abs(second_differences(problem.lattice, problem.values)).max(axis=1)
    valid = float((curvatures + problem.radius[triples] @ [1.0, 2.0, 1.0]).max(initial=0))
    if problem.big_m < min(twice_range, valid) * (1 - 1e-12):
        raise InputError(
            f"big_m={problem.big_m * units.value:g} could cut off the optimum: use at least "
            f"{min(twice_range, valid) * units.value:g}, or None to derive a valid one"
        )
