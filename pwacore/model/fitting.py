"""The models that users build: data, a stencil and a penalty."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pwacore.problem.arrays import Floats, Ints
from pwacore.noise.images import choose_penalty
from pwacore.problem.errors import InputError
from pwacore.problem.inputs import check_data, check_offsets, non_negative
from pwacore.problem.lattice import Lattice
from pwacore.problem.penalties import LinePenalty
from pwacore.problem.problem import Fit, Problem
from pwacore.noise.signals import signal_penalty
from pwacore.problem.stencils import grid_offsets, king_offsets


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
        self._data = data = check_data(y, mask, weights, channel_axis)
        self.ndim: int = data.inside.ndim
        lattice = Lattice(data.inside, check_offsets(self.offsets, self.ndim))
        self._samples = samples = data.samples()
        importance = np.ones(lattice.size) if data.weights is None else data.weights[data.inside]

        self._centre: Floats = np.median(samples[:: len(samples) // 1000 + 1], axis=0)
        with np.errstate(over="ignore"):
            values = samples - self._centre
        if not np.abs(values).max() < 1e290:
            raise InputError("the range of y is too large to compute with; mask its extreme values")
        self._unit = _power_of_two(float(np.abs(values).max()))
        weight_unit = _power_of_two(float(importance.mean()))
        self._objective_unit = self._unit * weight_unit
        values /= self._unit

        if penalty is None and self.ndim == 1:
            positions = lattice.points[:, 0].astype(np.float64)
            penalty = signal_penalty(positions, samples, importance)
        elif penalty is None:
            penalty = choose_penalty(lattice, values, importance) * self._unit
        if not isinstance(penalty, LinePenalty):
            penalty = non_negative(penalty, "penalty")
        self.penalty: float | LinePenalty = penalty
        self._problem = Problem(
            lattice,
            np.ascontiguousarray(values),
            importance / weight_unit,
            _edge_costs(lattice, samples, penalty) / self._objective_unit,
            bool(planar),
            None if big_m is None else non_negative(big_m, "big_m") / self._unit,
        )
        self._check_big_m()

    def _to_user(self, fit: Fit) -> Floats:
        """The fitted values in the units of `y`; exactly `y` where there is no residual."""
        exact = fit.fitted == self._problem.values
        return np.where(exact, self._samples, fit.fitted * self._unit + self._centre)

    def _objective(self, labels: Ints, fitted: Floats) -> float:
        """The objective of what the user gets, from the data as given."""
        problem = self._problem
        error = (np.abs(fitted - self._samples).sum(axis=1) / self._unit * problem.weights).sum()
        return (
            float(error + problem.costs[problem.lattice.cut(labels)].sum()) * self._objective_unit
        )

    def _rounding(self, fit: Fit) -> float:
        """How much of the objective may come from storing the fit in floating point."""
        problem = self._problem
        # A plane is rounded at the size of its whole region's values, also where it is near 0.
        sizes = np.abs(problem.values).sum(axis=1) + np.abs(self._centre / self._unit).sum()
        inexact = problem.weights * (fit.fitted != problem.values).any(axis=1)
        usual = np.bincount(fit.labels, sizes) / np.bincount(fit.labels)
        return 16 * float(np.finfo(np.float64).eps) * float((inexact * usual[fit.labels]).sum())

    def _check_big_m(self) -> None:
        problem = self._problem
        if problem.big_m is None:
            return
        twice_range = 2 * float(np.ptp(problem.values, axis=0).max())
        triples = problem.lattice.triples[0]
        bends = np.abs(second_differences(problem.lattice, problem.values)).max(axis=1)
        valid = float((bends + problem.radius[triples] @ [1.0, 2.0, 1.0]).max(initial=0))
        if problem.big_m < min(twice_range, valid) * (1 - 1e-12):
            raise InputError(
                f"big_m={problem.big_m * self._unit:g} could cut off the optimum: use at least "
                f"{min(twice_range, valid) * self._unit:g}, or None to derive a valid one"
            )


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


def _power_of_two(size: float) -> float:
    """The power of two just above `size`: scaling by it loses no digits."""
    return math.ldexp(1.0, math.frexp(size)[1])
