"""The models that users build: data, a stencil and a penalty."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pwacore.graph.bridges import shattering
from pwacore.graph.lattice import Lattice, as_lattice
from pwacore.graph.stencils import STENCILS, grid_offsets, king_offsets
from pwacore.model.costs import check_big_m, default_penalty, edge_costs
from pwacore.model.edges import EdgeLayout, StencilEdges, check_rows
from pwacore.model.formulation import Formulation
from pwacore.problem.constraints import Constraints, EdgeRows
from pwacore.problem.inputs import Data, check_data, check_offsets, non_negative
from pwacore.problem.instance import Instance
from pwacore.problem.penalties import LinePenalty
from pwacore.problem.problem import Problem
from pwacore.problem.units import Units
from pwacore.runtime.arrays import Ints, Offset
from pwacore.runtime.errors import InputError, warn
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
    bridge
        A region may go on across holes up to this many samples wide, along the stencil's lines. A
        bridge costs the least, and is cut if any, of the edges that it spans. With bridges there is
        no line bound, and `planar=False`, `big_m` and a `LinePenalty` are refused.

    Raises
    ------
    InputError
        If the data or an option is not valid.

    Examples
    --------
    >>> class Hexagonal(FittingModel):
    ...     offsets = ((0, 1), (1, 0), (1, -1))
    >>> len(Hexagonal(np.zeros((2, 2)), penalty=1).edges)
    5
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
        bridge: int = 0,
    ) -> None:
        require_memory(getattr(y, "shape", ()))
        if not isinstance(planar, bool | np.bool_):
            raise InputError(f"planar must be True or False, not {planar!r}")
        if isinstance(bridge, bool) or not isinstance(bridge, Integral) or bridge < 0:
            raise InputError(f"bridge must be a whole number of samples, not {bridge!r}")
        data = check_data(y, mask, weights, channel_axis)
        self.ndim: int = data.inside.ndim
        lattice = Lattice(data.inside, check_offsets(self.offsets, self.ndim))
        if not bridge and (note := shattering(lattice)):
            warn(note)
        per_edge = {"edge_weights": edge_weights, "must_cut": must_cut, "must_join": must_join}
        data = replace(data, offsets=lattice.offsets, bridge=int(bridge))
        self._build(data, StencilEdges(lattice, bridge), penalty, per_edge, bool(planar), big_m)

    def _build(
        self,
        data: Data,
        layout: EdgeLayout,
        penalty: float | LinePenalty | None,
        per_edge: Mapping[str, ArrayLike | None],
        planar: bool = True,
        big_m: float | None = None,
    ) -> None:
        graph, samples = layout.graph, data.samples()
        if not planar:
            as_lattice(graph, "planar=False")
        importance = np.ones(graph.size) if data.weights is None else data.weights[data.inside]
        units = Units.of(samples, importance)
        values = units.to_problem(samples)

        if penalty is None:
            penalty = default_penalty(layout.base, values, importance, units)
        if not isinstance(penalty, LinePenalty):
            penalty = non_negative(penalty, "penalty")
        self.penalty: float | LinePenalty = penalty
        costs = edge_costs(graph, values, penalty, units)
        options: dict[str, NDArray[Any]] = {}
        if (given := per_edge["edge_weights"]) is not None:
            options["edge_weights"], factors = layout.weights(given)
            costs *= factors
        flags = {name: np.zeros(graph.n_edges, np.bool_) for name in ("must_cut", "must_join")}
        for name in flags:
            if (given := per_edge[name]) is not None:
                options[name], flags[name] = layout.flags(given, name)
        constraints = None
        if any(chosen.any() for chosen in flags.values()):
            constraints = Constraints(graph, flags["must_cut"], flags["must_join"])
            constraints.check()
        least_m = None if big_m is None else non_negative(big_m, "big_m") / units.value
        problem = Problem(
            graph, values, importance / units.weight, costs, planar, least_m, constraints
        )
        check_big_m(problem, units)
        self._layout, self._instance = (
            layout,
            Instance(data, samples, penalty, units, problem, options),
        )

    def __repr__(self) -> str:
        problem, data = self._instance.problem, self._instance.data
        counts = {"samples": problem.graph.size, "edges": problem.graph.n_edges}
        if problem.channels > 1:
            counts["channels"] = problem.channels
        if (constraints := problem.constraints) is not None:
            counts["must_cut"] = int(constraints.must_cut.sum())
            counts["must_join"] = int(constraints.must_join.sum())
            counts["constraints"] = 0 if problem.rows is None else len(problem.rows.lower)
        counts["bridge"] = data.bridge
        penalty = f"{self.penalty:.6g}" if isinstance(self.penalty, float) else repr(self.penalty)
        parts = [f"{name}={n}" for name, n in counts.items() if n]
        if data.points is None:
            parts = [f"shape={data.inside.shape}", *parts, f"offsets={data.offsets}"]
        parts += [f"penalty={penalty}"] + [f"planar={problem.planar}"] * (data.points is None)
        parts += ["edge_weights=…"] * ("edge_weights" in self._instance.edge_options)
        return f"{type(self).__name__}({', '.join(parts)})"

    @property
    def edges(self) -> Ints:
        """The two ends of each edge.

        On a lattice `(edges, 2, ndim)`: by offset, then in scan order, and then any bridges. For a
        `GraphModel` `(edges, 2)`: numbers of points, in the order given.
        """
        return self._instance.edges

    @property
    def triples(self) -> Ints:
        """`(triples, 3, ndim)`: every three samples in a row, whose second difference is held."""
        lattice = as_lattice(self._instance.problem.graph, "triples")
        return np.asarray(lattice.points[lattice.triples[0]])

    def edge(self, p: ArrayLike, q: ArrayLike) -> int:
        """The number in `edges` of the edge between two samples, in either order.

        Examples
        --------
        >>> GridModel(np.zeros((2, 3)), penalty=1).edge((0, 2), (0, 1))
        1
        """
        return self._layout.find(p, q)

    def constrain(
        self, matrix: Any, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> None:
        """Add the rows `lower <= matrix @ x <= upper` to this model.

        `x` is 1 for each cut edge, in the order of `edges`. `matrix` is dense or sparse, and a
        single row may be 1-D. Heuristics and bounds take the rows as multipliers on the costs of
        the edges, at any size; only the MILP is sure to find a fit that meets them.

        Examples
        --------
        >>> model = GridModel([0, 0, 0, 5, 5, 5, 0, 0, 0], penalty=0.1)
        >>> model.constrain(np.ones(len(model.edges)), upper=1)  # at most one cut
        """
        problem = self._instance.problem
        new = check_rows(matrix, lower, upper, problem.graph.n_edges, "edge")
        constraints = (problem.constraints or Constraints.none(problem.graph)).add(EdgeRows(*new))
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
    """Neighbours along each axis: 2 in a signal, 4 in an image, 6 in a volume.

    It takes the parameters of `FittingModel`.

    Examples
    --------
    >>> len(GridModel(np.zeros((2, 2)), penalty=1).edges)
    4
    """

    @property
    def offsets(self) -> Sequence[Sequence[int]]:
        return grid_offsets(self.ndim)


class KingModel(FittingModel):
    """Neighbours along axes and diagonals: 2 in a signal, 8 in an image, 26 in a volume.

    It takes the parameters of `FittingModel`.

    Examples
    --------
    >>> len(KingModel(np.zeros((2, 2)), penalty=1).edges)
    6
    """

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
