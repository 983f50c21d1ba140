"""Between a user's labels and results, and the problem's fits."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pwacore.problem.inputs import real_array
from pwacore.problem.instance import Instance
from pwacore.problem.partition import fit_planes
from pwacore.problem.problem import Fit
from pwacore.results.points import GraphResult
from pwacore.results.result import Result
from pwacore.runtime.arrays import Ints
from pwacore.runtime.errors import InputError
from pwacore.solving.report import Stats, Status


def labels_of(instance: Instance, start: ArrayLike | Result) -> Ints:
    """A label per sample. One that the start leaves out is a region of its own."""
    given = real_array(start.labels if isinstance(start, Result) else start, "start")
    inside = instance.data.inside
    if given.shape != inside.shape:
        raise InputError(
            f"start has shape {given.shape}, but the samples have shape {inside.shape}"
        )
    given = given[inside]
    if not np.isfinite(given).all() or (given != np.round(given)).any():
        raise InputError("start must hold integer labels")
    labels = np.unique(given, return_inverse=True)[1]
    return np.where(given == -1, -1 - np.arange(len(given)), labels).astype(np.int32)


def result_of(instance: Instance, fit: Fit, stats: Stats) -> Result:
    """`fit` in the user's units, with no bound."""
    problem, data, fitted = instance.problem, instance.data, instance.fitted(fit)
    labels = np.full(data.inside.shape, -1, np.int32)
    labels[data.inside] = fit.labels
    planes = instance.units.planes_to_user(fit_planes(problem, fit))
    options: dict[str, Any] = {name: array.copy() for name, array in instance.edge_options.items()}
    kind: type[Result] = Result
    if data.points is not None and data.placement is not None:
        kind, planes = GraphResult, data.placement.planes_to_user(planes)
        options |= {"points": data.points.copy(), "edges": instance.edges}
    if (rows := problem.rows) is not None:
        entries = rows.matrix.tocoo()
        options["constraint_entries"] = np.c_[entries.row, entries.col, entries.data]
        options["constraint_limits"] = np.c_[rows.lower, rows.upper]
    return kind(
        labels=labels,
        fitted=data.spread(fitted),
        planes=planes[..., 0] if data.channel_axis is None else planes,
        objective=instance.objective(fit.labels, fitted),
        bound=None,
        gap=None,
        status=Status.FEASIBLE,
        penalty=instance.penalty,
        stats=stats,
        y=data.y.copy(),
        weights=None if data.weights is None else data.weights.copy(),
        offsets=data.offsets,
        bridge=data.bridge,
        planar=problem.planar,
        channel_axis=data.channel_axis,
        **options,
    )
