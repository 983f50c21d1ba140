"""Planes in the frames of a depth camera."""

import warnings
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pwacore.model.fitting import instance_of, model_class
from pwacore.noise.images import camera_penalty, per_edge
from pwacore.results.depth import DepthResult
from pwacore.results.result import Result
from pwacore.results.space import reciprocal
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import InputError, PwaError, PwaWarning, warn
from pwacore.solving.report import Interrupted
from pwacore.tasks.images.api import fit
from pwacore.tasks.images.frames import camera_matrix, check_frame, planes_in_space

_SPARSE = 0.5  # edges per sample; a full grid has 2, and one with a quarter of its samples 0.5
_FEW_SAMPLES = 100


def fit_depth(depth: ArrayLike, intrinsics: ArrayLike | None = None, **options: Any) -> DepthResult:
    """Split a depth frame into flat regions. For whole walls and floors see `find_surfaces`.

    A flat surface is affine in inverse depth, not in depth, so it is `1 / depth` that is fitted.

    Parameters
    ----------
    depth
        `(rows, columns)` distances along the optical axis, in any unit. Zero is missing, as are
        NaN, ±inf and masked entries.
    intrinsics
        `(fx, fy, cx, cy)` in pixels, or the 3×3 camera matrix. With them each region gets its
        plane in space.
    **options
        Those of `fit`, except `channel_axis`. A `penalty` is in units of inverse depth.

    Raises
    ------
    InputError
        If a depth is negative, there is no reading at all, or an option is not valid.

    Examples
    --------
    >>> wall = fit_depth(np.full((48, 64), 2.0), (50, 50, 31.5, 23.5))
    >>> wall.n_regions, float(wall.distances[0])
    (1, 2.0)
    """
    if options.get("channel_axis") is not None:
        raise InputError("a depth frame has no channels; use fit for data with a channel_axis")
    depths = check_frame(depth, options.pop("mask", None), options.get("weights"))
    camera = camera_matrix(intrinsics, depths.shape)
    if np.isnan(depths).all():
        raise InputError("every sample is missing: depth is zero, NaN, infinite or masked")
    inverse = reciprocal(depths)
    if options.get("penalty") is None:
        options["penalty"] = _choose_penalty(inverse, options)
    try:
        return _in_depth(fit(inverse, **options), depths, camera)
    except (Interrupted, PwaError) as error:
        if isinstance(error.result, Result):
            error.result = _in_depth(error.result, depths, camera)
        raise


def _choose_penalty(inverse: Floats, options: dict[str, Any]) -> float:
    """That of `fit`, or what a sensor's noise calls for if that is more."""
    with warnings.catch_warnings(action="ignore", category=PwaWarning):  # the fit will warn
        model = model_class(options.get("stencil", "grid"))(inverse, weights=options.get("weights"))
    instance = instance_of(model)
    lattice, weights = instance.problem.lattice, instance.problem.weights
    if (
        lattice.n_edges < _SPARSE * lattice.size
        and lattice.size > _FEW_SAMPLES
        and not options.get("bridge")
    ):
        warn("few samples are neighbours, so regions will be specks; find_surfaces bridges gaps")
    sensor = camera_penalty(instance.data.y) * per_edge(lattice, weights) * instance.units.weight
    assert isinstance(model.penalty, float)
    return max(model.penalty, sensor)


def _in_depth(result: Result, depths: Floats, camera: Floats | None) -> DepthResult:
    normals, distances = planes_in_space(result.planes, camera)
    kept = {field.name: getattr(result, field.name) for field in fields(Result)}
    kept |= {"y": np.where(result.labels < 0, np.nan, depths), "fitted": reciprocal(result.fitted)}
    return DepthResult(**kept, intrinsics=camera, normals=normals, distances=distances)
