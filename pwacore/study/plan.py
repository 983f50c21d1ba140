"""What a user asks for: inputs, and the settings whose combinations are to be run."""

import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pwacore.io.raster import opened
from pwacore.io.reading import read_content
from pwacore.io.text.columns import TextTable
from pwacore.model.fitting import FittingModel, instance_of
from pwacore.model.graphs import GraphModel
from pwacore.problem.inputs import Data, check_data, non_negative, real_array
from pwacore.problem.penalties import LinePenalty
from pwacore.runtime.arrays import Ints
from pwacore.runtime.errors import InputError
from pwacore.solving.backend import Backend, Option
from pwacore.solving.isolation.controls import checked_controls
from pwacore.solving.strategy import Strategy

Stencil = str | type[FittingModel] | Sequence[Sequence[int]]
File = str | os.PathLike[str]


class Input:
    """An array with a name. `truth` holds its true labels, with −1 or NaN where there is none.

    Parameters
    ----------
    name : str
    y, mask, weights, channel_axis
        As in `pwacore.fit`. The arrays are copied.
    truth : array_like, optional
    points, edges
        As in `pwacore.GraphModel`, which is then what is fitted, whatever the stencils.

    Examples
    --------
    >>> Input("ramp", [[0, 1, 2], [1, 2, 3]])
    Input('ramp', shape=(2, 3))
    """

    def __init__(
        self,
        name: str,
        y: ArrayLike,
        *,
        mask: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        channel_axis: int | None = None,
        truth: ArrayLike | None = None,
        points: ArrayLike | None = None,
        edges: Any = None,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise InputError("an input's name, which comes first, must be text and not empty")
        self.name = name
        try:
            self._edges: Ints | None = None
            if points is None and edges is None:
                self._data = check_data(y, mask, weights, channel_axis)
            elif points is None or mask is not None or channel_axis is not None:
                raise InputError("edges need points, and points take no mask or channel_axis")
            else:
                model = GraphModel(points, y, edges, 0.0, weights)
                self._data, self._edges = instance_of(model).data, model.edges
            self._truth = None if truth is None else self._true_labels(truth)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def __repr__(self) -> str:
        return f"Input({self.name!r}, shape={self._data.y.shape})"

    def _true_labels(self, truth: ArrayLike) -> Ints:
        given, inside = real_array(truth, "truth"), self._data.inside
        if given.shape != inside.shape:
            raise InputError(f"truth has shape {given.shape}, but the samples have {inside.shape}")
        known = inside & np.isfinite(given) & (given != -1)
        if not known.any() or (given[known] % 1).any():
            raise InputError("truth must hold integer labels for some of the samples")
        labels = np.full(inside.shape, -1, np.int32)
        labels[known] = np.unique(given[known], return_inverse=True)[1]
        return labels


def data_of(source: Input) -> Data:
    """The checked arrays of an input, which its class does not show to users."""
    return source._data


def edges_of(source: Input) -> Ints | None:
    return source._edges


def truth_of(source: Input) -> Ints | None:
    return source._truth


@dataclass(frozen=True)
class Solver:
    """A backend with settings of its own, so that a study can set several side by side.

    Parameters
    ----------
    backend : str or type
    options : mapping, optional
        As in `pwacore.solve`.
    name : str, optional
        For tables and the report. By default the backend's, followed by the options.

    Examples
    --------
    >>> Solver("scip", options={"presolving/maxrounds": 0}, name="no presolve").name
    'no presolve'
    """

    backend: str | type[Backend]
    options: Mapping[str, Option] | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if self.name is not None and not (isinstance(self.name, str) and self.name):
            raise InputError(f"a solver's name must be text and not empty, not {self.name!r}")
        object.__setattr__(self, "options", checked_controls(self.options, None, False).options)


@dataclass(frozen=True)
class Study:
    """Inputs × stencils × penalties × strategies × backends × time limits × seeds × repeats.

    Parameters
    ----------
    inputs
        Paths and `Input`s, or a mapping from names to arrays.
    stencils
        Each a name, a sequence of offsets, or a subclass of `FittingModel` for its offsets.
    penalties, strategies, backends, time_limits
        Lists of what `pwacore.fit` takes one of. A single value will do for a list of one.
        A backend may be a `Solver`, which has options.
    seeds
        The solver's random seeds. The report shows their median and their spread.
    repeats
        How often each run is done.
    log
        Keep each solver's log, as `runs/RUN_ID.log`.
    threads
        For each run.
    planar, big_m, gap
        As in `pwacore.fit`.

    Examples
    --------
    >>> Study({"step": [[0, 0, 9], [0, 0, 9]]}, backends=["scip", "cbc"], seeds=[1, 2]).seeds
    (1, 2)
    """

    inputs: Sequence[Input | File] | Mapping[str, ArrayLike]
    _: KW_ONLY
    stencils: Sequence[Stencil] = ("grid",)
    penalties: Sequence[float | LinePenalty | None] = (None,)
    strategies: Sequence[str | Strategy] = ("exact",)
    backends: Sequence[str | type[Backend] | Solver] = ("scip",)
    time_limits: Sequence[float] = (30.0,)
    repeats: int = 1
    threads: int = 1
    planar: bool = True
    big_m: float | None = None
    gap: float = 1e-4
    seeds: Sequence[int | None] = (None,)
    log: bool = False

    def __post_init__(self) -> None:
        axes = ("stencils", "penalties", "strategies", "backends", "time_limits", "seeds")
        checked: dict[str, Any] = {axis: _several(getattr(self, axis), axis) for axis in axes}
        checked["inputs"] = _inputs(self.inputs)
        checked["penalties"] = tuple(
            given
            if given is None or isinstance(given, LinePenalty)
            else non_negative(given, "a penalty")
            for given in checked["penalties"]
        )
        checked["seeds"] = tuple(
            checked_controls(None, seed, False).seed for seed in checked["seeds"]
        )
        if not isinstance(self.log, bool):
            raise InputError("a study's log must be True or False: the logs go into its folder")
        limits = checked["time_limits"]
        checked["time_limits"] = tuple(non_negative(limit, "a time limit") for limit in limits)
        for name in ("repeats", "threads"):
            checked[name] = count(getattr(self, name), name)
        if not isinstance(self.planar, bool | np.bool_):
            raise InputError(f"planar must be True or False, not {self.planar!r}")
        checked["planar"] = bool(self.planar)
        checked["big_m"] = None if self.big_m is None else non_negative(self.big_m, "big_m")
        checked["gap"] = non_negative(self.gap, "gap")
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def count(value: object, name: str) -> int:
    """`value` as a whole number >= 1."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number >= 1, not {value!r}")
    return int(value)


def names_for(files: Sequence[File]) -> list[str]:
    """Each file's own name, or its path where different files have one name."""
    paths = [Path(file) for file in files]
    taken = Counter(path.name for path in set(paths))
    return [path.name if taken[path.name] == 1 else str(path) for path in paths]


def read_input(
    name: str,
    path: File,
    *,
    key: str | None = None,
    decimal: str | None = None,
    nodata: float | None = None,
    scale: float | None = None,
    **options: Any,
) -> Input:
    """A file as an input. The colours of an image are channels."""
    with opened(path) as file:
        content = read_content(file, key, decimal)
        raster = content.matrix() if isinstance(content, TextTable) else content
        y = raster.physical(nodata, scale)
    if raster.colour and options.get("channel_axis") is None:
        options["channel_axis"] = -1
    return Input(name, y, **options)


def _several(given: Any, name: str) -> tuple[Any, ...]:
    values = (given,) if isinstance(given, str) or not isinstance(given, Iterable) else tuple(given)
    if not values:
        raise InputError(f"a study needs at least one value in {name}")
    return values


def _inputs(given: Any) -> tuple[Input, ...]:
    if isinstance(given, Mapping):
        given = [Input(name, y) for name, y in given.items()]
    items = _several(given, "inputs")
    if not all(isinstance(item, Input | str | os.PathLike) for item in items):
        raise InputError("inputs must be paths or Inputs; give arrays names, as in {'ramp': y}")
    names = iter(names_for([item for item in items if not isinstance(item, Input)]))
    inputs = [item if isinstance(item, Input) else read_input(next(names), item) for item in items]
    name, uses = Counter(each.name for each in inputs).most_common(1)[0]
    if uses > 1:
        raise InputError(f"the input {name!r} is given {uses} times; each needs a name of its own")
    return tuple(inputs)
