"""The paper's experiments. Each is the line model with its penalty per line, and M = 2."""

import itertools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pwacore import datasets
from pwacore.problem.penalties import LinePenalty
from pwacore.runtime.errors import InputError
from pwacore.study.plan import File, Input, Study, data_of, names_for, read_input

FLOOR = 0.2
_QUICK_SECONDS = 4.0
_SCENES = ("scene1", "scene2", "scene3")
_FLAT_SCENES = ("scene1", "scene2flat", "scene3")
_NOISES = (0, 0.001, 0.005)


def preset(name: str, *, quick: bool = False, data: File | None = None) -> Study:
    """One of the `PRESETS`, as a `Study`. Change it with `dataclasses.replace`.

    Parameters
    ----------
    name : str
    quick : bool
        Keep the smallest inputs, with one repeat and a limit of seconds.
    data : path, optional
        A folder with the paper's real inputs, `real*.npy`, somewhere below it. "real" and
        "time-limit" need it.

    Examples
    --------
    >>> len(preset("grid", quick=True).inputs)
    9
    """
    if not isinstance(name, str) or name not in _PRESETS:
        raise InputError(f"unknown preset {name!r}; the presets are {', '.join(PRESETS)}")
    common = {
        "penalties": _penalties(0.5),
        "time_limits": _QUICK_SECONDS if quick else 600,
        "repeats": 1 if quick else 3,
        "planar": False,
        "big_m": 2.0,
    }
    settings: dict[str, Any] = common | _PRESETS[name](quick, data)
    return Study(**settings)


def _grid(quick: bool, data: File | None) -> dict[str, Any]:
    strategies = ("MP", "MPH", "MPH-F", "MPH-4", "MPH-4&8")
    return {"inputs": _scenes(_SCENES, _NOISES, quick), "strategies": strategies}


def _king(quick: bool, data: File | None) -> dict[str, Any]:
    return {
        "inputs": _scenes(_FLAT_SCENES, _NOISES, quick),
        "stencils": "king",
        "strategies": ("MPEHF", "MPEHF-3", "MPEHF-3&4"),
    }


def _real(quick: bool, data: File | None) -> dict[str, Any]:
    return {
        "inputs": _real_inputs(data, quick),
        "penalties": _penalties(0.5, 1, 2),
        "strategies": "MPH-4-F",
        "time_limits": _QUICK_SECONDS if quick else 1200,
    }


def _time_limit(quick: bool, data: File | None) -> dict[str, Any]:
    return {
        "inputs": _real_inputs(data, quick),
        "strategies": "MPH-4-F",
        "time_limits": (1, 2, 4, 8) if quick else (50, 200, 600, 1200),
    }


def _truth(quick: bool, data: File | None) -> dict[str, Any]:
    return {
        "inputs": _scenes(_SCENES, (0.005,) if quick else _NOISES, quick),
        "penalties": _penalties(0.005, 0.02, 0.1, 0.5, 1, 2, 4),
        "time_limits": 2 if quick else 60,
        "repeats": 1,
    }


def _planarity(quick: bool, data: File | None) -> dict[str, Any]:
    return {
        "inputs": _scenes(("scene2",), (0.01,), quick),
        "stencils": ("grid", "king"),
        "repeats": 1,
    }


_PRESETS: dict[str, Callable[[bool, File | None], dict[str, Any]]] = {
    "grid": _grid,
    "king": _king,
    "real": _real,
    "time-limit": _time_limit,
    "truth": _truth,
    "planarity": _planarity,
}
PRESETS = tuple(_PRESETS)


def _penalties(*xis: float) -> list[LinePenalty]:
    return [LinePenalty(xi, FLOOR) for xi in xis]


def _scenes(names: Sequence[str], noises: Sequence[float], quick: bool) -> list[Input]:
    inputs = []
    for size, noise, name in itertools.product((5,) if quick else (5, 10, 20), noises, names):
        y, truth = datasets.scene(name, size=size, noise=noise)
        inputs.append(Input(f"{name}-{4 * size}x{6 * size}-noise{noise:g}", y, truth=truth))
    return inputs


def _real_inputs(data: File | None, quick: bool) -> list[Input]:
    if data is None:
        raise InputError("this preset needs --data (data= in Python): a folder with real*.npy")
    if not (files := sorted(Path(data).rglob("real*.npy"))):
        raise InputError(f"there is no file real*.npy in or below {data}")
    names = [name.removesuffix(".npy") for name in names_for(files)]
    inputs = [read_input(name, file) for name, file in zip(names, files, strict=True)]
    smallest = min(data_of(each).y.size for each in inputs)
    return [each for each in inputs if not quick or data_of(each).y.size < 2 * smallest]
