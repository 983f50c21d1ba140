"""What to do with a result: evaluate its planes, list its regions, and link those that touch."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pwacore.problem.inputs import real_array
from pwacore.runtime.arrays import Floats, Ints, Offset
from pwacore.runtime.errors import InputError

if TYPE_CHECKING:
    import networkx


class Partitioned(Protocol):
    """What these functions read of a result."""

    @property
    def labels(self) -> Ints: ...
    @property
    def planes(self) -> Floats: ...
    @property
    def fitted(self) -> Floats: ...
    @property
    def y(self) -> Floats: ...
    @property
    def weights(self) -> Floats | None: ...
    @property
    def offsets(self) -> tuple[Offset, ...]: ...
    @property
    def channel_axis(self) -> int | None: ...


def predict(result: Partitioned, points: ArrayLike | None) -> Floats:
    """The plane of the nearest sample's region at each of `points`, or on the whole lattice."""
    shape = result.labels.shape
    if points is None:
        where = np.moveaxis(np.indices(shape, np.float64), 0, -1)
    else:
        where = check_places(points, len(shape))
    flat = where.reshape(-1, len(shape))
    values = _surface(result, _nearest_regions(result.labels, flat), flat)
    values = values.reshape(*where.shape[:-1], values.shape[1])
    if result.channel_axis is None:
        return values[..., 0]
    return np.moveaxis(values, -1, result.channel_axis) if points is None else values


def region_table(
    result: Partitioned, axes: Iterable[NDArray[Any]] | None = None, beyond: int = 1
) -> dict[str, NDArray[Any]]:
    """One row per region. Its box on the samples' `axes` stops this far `beyond` the last."""
    from pwacore.graph.components import group  # loading a result needs no kernels

    inside = result.labels >= 0
    labels = result.labels[inside]
    members, starts = group(labels)
    table: dict[str, NDArray[Any]] = {
        "label": np.arange(len(result.planes)),
        "size": np.bincount(labels),
    }
    for axis, coordinates in enumerate(np.nonzero(inside) if axes is None else axes):
        table[f"start_{axis}"] = np.minimum.reduceat(coordinates[members], starts[:-1])
        table[f"stop_{axis}"] = np.maximum.reduceat(coordinates[members], starts[:-1]) + beyond

    planes = np.atleast_3d(result.planes)
    terms = ["intercept", *(f"slope_{axis}" for axis in range(planes.shape[1] - 1))]
    for channel in range(planes.shape[2]):
        suffix = "" if result.channel_axis is None else f"_channel_{channel}"
        for term, column in zip(terms, planes[:, :, channel].T, strict=True):
            table[term + suffix] = column.copy()

    errors = np.abs(result.fitted - result.y)
    if result.channel_axis is not None:
        errors = errors.sum(axis=result.channel_axis)
    weights = np.ones(len(labels)) if result.weights is None else result.weights[inside]
    table["error"] = np.bincount(labels, errors[inside] * weights)
    table["mean_error"] = table["error"] / np.bincount(labels, weights)

    return table


def region_graph(
    result: Partitioned, bridge: int, to_data: Callable[[Floats], Floats]
) -> "networkx.Graph":
    """`link_regions` on a lattice. `to_data` turns the planes' values into the units of `y`."""
    from pwacore.graph.bridges import bridged_graph
    from pwacore.graph.lattice import Lattice

    graph = bridged_graph(Lattice(result.labels >= 0, result.offsets), bridge)[0]
    labels = result.labels[result.labels >= 0]
    cut = graph.cut(labels)
    ends = np.stack([graph.tails[cut], graph.heads[cut]])
    midpoints = graph.points[ends].mean(axis=0)
    near, far = (to_data(_surface(result, side, midpoints)) for side in labels[ends])
    return link_regions(labels, labels[ends], near, far)


def link_regions(labels: Ints, sides: Ints, near: Floats, far: Floats) -> "networkx.Graph":
    """Regions with their `size`, linked by boundaries with their `length` and mean `jump`.

    `sides`, `(2, cuts)`, are the regions of each cut edge; `near` and `far` their planes there.
    """
    import networkx

    (low, high), count = np.sort(sides, axis=0), int(labels.max()) + 1
    jumps = np.abs(np.subtract(near, far, out=np.zeros_like(near), where=near != far)).sum(axis=1)
    keys = low.astype(np.int64) * count + high
    keys, boundary, lengths = np.unique(keys, return_inverse=True, return_counts=True)
    means = np.bincount(boundary, jumps) / lengths

    graph = networkx.Graph()
    graph.add_nodes_from((k, {"size": size}) for k, size in enumerate(np.bincount(labels).tolist()))
    graph.add_edges_from(
        (*divmod(key, count), {"length": length, "jump": jump})
        for key, length, jump in zip(keys.tolist(), lengths.tolist(), means.tolist(), strict=True)
    )
    return graph


def _surface(result: Partitioned, regions: Ints, points: Floats) -> Floats:
    """`(points, channels)`: each region's plane at its point."""
    planes = np.atleast_3d(result.planes)
    values: Floats = planes[regions, 0]
    for axis in range(points.shape[1]):
        values += planes[regions, 1 + axis] * points[:, axis, None]
    return values


def _nearest_regions(labels: Ints, points: Floats) -> Ints:
    closest = np.rint(np.clip(points, 0, np.array(labels.shape) - 1)).astype(np.intp)
    regions: Ints = labels[tuple(closest.T)]
    in_hole = regions < 0
    if in_hole.any():
        from scipy.ndimage import binary_dilation
        from scipy.spatial import KDTree

        # Seen from a hole, the nearest sample is always one that borders on a hole.
        shore = binary_dilation(labels < 0) & (labels >= 0)
        nearest = KDTree(np.argwhere(shore)).query(np.clip(points[in_hole], -1e100, 1e100))[1]
        regions[in_hole] = labels[shore][nearest]
    return regions


def check_places(points: ArrayLike, ndim: int) -> Floats:
    where = real_array(points, "points")
    if ndim == 1 and where.ndim <= 1:
        where = where[..., None]
    if where.shape[-1:] != (ndim,):
        raise InputError(f"points must have shape (..., {ndim}), but have shape {where.shape}")
    if not np.isfinite(where).all():
        raise InputError("points must be finite")
    return where
