"""The models that users build: data, a stencil and a penalty."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pwacore.noise.images import choose_penalty
from pwacore.noise.signals import signal_penalty
from pwacore.problem.arrays import Floats
from pwacore.problem.errors import InputError
from pwacore.problem.inputs import check_data, check_offsets, non_negative
from pwacore.problem.instance import Instance
from pwacore.problem.lattice import Lattice
from pwacore.problem.penalties import LinePenalty
from pwacore.problem.problem import Problem
from pwacore.problem.stencils import grid_offsets, king_offsets
from pwacore.problem.units import Units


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
        The limit on a second difference across a cut in the MILP, in the units of `y`. `None`
        derives a valid one for each row. One that is given is part of the problem posed.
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
    ) -> None:
        if not isinstance(planar, bool | np.bool_):
            raise InputError(f"planar must be True or False, not {planar!r}")
        data = check_data(y, mask, weights, channel_axis)
        self.ndim: int = data.inside.ndim
        lattice = Lattice(data.inside, check_offsets(self.offsets, self.ndim))
        samples = data.samples()
        importance = np.ones(lattice.size) if data.weights is None else data.weights[data.inside]

        units = Units.of(samples, importance)
        values = units.to_problem(samples)

        if penalty is None and self.ndim == 1:
            positions = lattice.points[:, 0].astype(np.float64)
            penalty = signal_penalty(positions, samples, importance)
        elif penalty is None:
            penalty = choose_penalty(lattice, values, importance) * units.value
        if not isinstance(penalty, LinePenalty):
            penalty = non_negative(penalty, "penalty")
        self.penalty: float | LinePenalty = penalty
        problem = Problem(
            lattice,
            values,
            importance / units.weight,
            _edge_costs(lattice, samples, penalty) / units.objective,
            bool(planar),
            None if big_m is None else non_negative(big_m, "big_m") / units.value,
        )
        _check_big_m(problem, units)
        self._instance = Instance(data, samples, penalty, units, problem)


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


def second_differences(lattice: Lattice, values: Floats) -> Floats:
    """`(triples, channels)`."""
    first, middle, last = lattice.triples[0].T
    return np.asarray(values[first] - 2 * values[middle] + values[last])


def _edge_costs(lattice: Lattice, samples: Floats, penalty: float | LinePenalty) -> Floats:
    if not isinstance(penalty, LinePenalty):
        return np.full(lattice.n_edges, penalty)
    line_of_edge = lattice.line_of_edges
    peaks = np.full(len(lattice.lines[1]) - 1, penalty.floor)
    bends = np.abs(second_differences(lattice, samples)).sum(axis=1)
    np.maximum.at(peaks, line_of_edge[lattice.triples[1][:, 0]], bends)
    return np.asarray(penalty.xi / 2 * peaks[line_of_edge])


def _check_big_m(problem: Problem, units: Units) -> None:
    if problem.big_m is None:
        return
    twice_range = 2 * float(np.ptp(problem.values, axis=0).max())
    triples = problem.lattice.triples[0]
    bends = np.abs(second_differences(problem.lattice, problem.values)).max(axis=1)
    valid = float((bends + problem.radius[triples] @ [1.0, 2.0, 1.0]).max(initial=0))
    if problem.big_m < min(twice_range, valid) * (1 - 1e-12):
        raise InputError(
            f"big_m={problem.big_m * units.value:g} could cut off the optimum: use at least "
            f"{min(twice_range, valid) * units.value:g}, or None to derive a valid one"
        )
