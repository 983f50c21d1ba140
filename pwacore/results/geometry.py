"""Where surfaces lie in space: their sums over samples, and their outlines."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.results.polygons import region_shapes
from pwacore.results.space import columns_in_space
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.jit import kernel

Surfaces = Any  # the class imports this module

_INDEPENDENT = 30  # samples at most: a sensor's error is mostly warp, which does not average out
_LONGEST_EDGE = 3.0  # spacings of the rays; a longer one spans a hole


def surface_table(found: Surfaces) -> dict[str, NDArray[Any]]:
    shape = (-1, found.labels.shape[-1] or 1)
    rays = np.zeros((0, 3)) if found.rays is None else found.rays.reshape(-1, 3)
    angles = np.zeros(0) if found.solid_angles is None else found.solid_angles.ravel()
    labels = np.ascontiguousarray(found.labels).reshape(shape)
    y = np.ascontiguousarray(found.y).reshape(shape)
    sums, gram = _sums(labels, y, rays, angles, np.ascontiguousarray(found.planes), found.is_depth)
    sizes = sums[:, 0]
    row, column, error, off, inverse_off, _, *centre = (sums[:, 1:] / sizes[:, None]).T
    table: dict[str, NDArray[Any]] = {"label": np.arange(len(sizes)), "size": sizes.astype(int)}
    if found.labels.ndim == 2:
        table |= {"centroid_0": row, "centroid_1": column}
    if found.rays is None:
        table |= dict(zip(("intercept", "slope_0", "slope_1"), found.planes.T.copy(), strict=True))
    table |= {"error": error * sizes, "mean_error": error}
    if found.normals is None or found.distances is None:
        return table | {"id": found.ids.copy()}
    to_rays = _to_rays(found)
    table |= dict(
        zip("xyz", to_rays @ centre + np.c_[found.origin or (0, 0, 0)].reshape(3, 1), strict=True)
    )
    table |= columns_in_space(found.normals, found.distances) | {"id": found.ids.copy()}
    table["area"] = sums[:, 6] * abs(np.linalg.det(to_rays)) / found.distances
    table["rms"] = np.sqrt(off) * found.distances
    spread = np.linalg.pinv(to_rays @ gram @ to_rays.T / sizes[:, None, None], hermitian=True)
    sideways = np.einsum("kii->k", spread) - np.einsum(
        "ki,kij,kj->k", found.normals, spread, found.normals
    )
    variance = np.abs(sideways) * inverse_off / np.minimum(sizes, _INDEPENDENT)
    table["normal_error_degrees"] = np.degrees(np.arctan(np.sqrt(variance) * found.distances))
    return table


def surface_outlines(found: Surfaces) -> list[list[Floats]]:
    if found.rays is not None:
        return [_rings_of_points(found, label) for label in range(found.n_surfaces)]
    if not found.n_surfaces:
        return []
    shapes, to_rays = region_shapes(found.labels, None), _to_rays(found)
    ends, outlines = shapes.polygons[shapes.features], []
    for label, plane in enumerate(found.planes):
        rings = []
        for ring in range(ends[label], ends[label + 1]):
            column, row = shapes.points[shapes.rings[ring] : shapes.rings[ring + 1]][::-1].T
            places = np.c_[np.ones(len(row)), row, column]
            # Half a pixel beyond the last sample may lie beyond the horizon.
            inverse = np.maximum(places @ plane, np.abs(plane[1:]).sum() / 2)
            rings.append(places @ to_rays.T / inverse[:, None])
        outlines.append(rings)
    return outlines


def _to_rays(found: Surfaces) -> Floats:
    """The matrix from the coordinates of `planes` to a ray."""
    if found.rays is not None or found.intrinsics is None:
        return np.eye(3)
    return np.asarray(np.linalg.inv(found.intrinsics)[:, ::-1], float)


def _rings_of_points(found: Surfaces, label: int) -> list[Floats]:
    """The union of the triangles whose corners the sensor saw next to each other."""
    import shapely
    from scipy.spatial import Delaunay, QhullError

    assert found.rays is not None
    assert found.solid_angles is not None
    own, plane = found.labels == label, found.planes[label]
    rays = found.rays[own][found.rays[own] @ plane > 0]
    axes = np.linalg.svd(plane[None])[2][1:]
    axes[1] = np.cross(axes[0], plane / np.linalg.norm(plane))  # anticlockwise from the viewpoint
    flat = rays / (rays @ plane)[:, None] @ axes.T
    try:
        mesh = Delaunay(flat)
    except (QhullError, ValueError):
        return []
    corners = (rays / np.linalg.norm(rays, axis=1, keepdims=True))[mesh.simplices]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    spacing = np.sqrt(np.quantile(found.solid_angles[own], 0.95))
    kept = np.append(longest <= _LONGEST_EDGE * spacing, False)
    triangle, opposite = np.nonzero(kept[:-1, None] & ~kept[mesh.neighbors])
    if not len(triangle):
        return []
    sides = mesh.simplices[triangle[:, None], (opposite[:, None] + [1, 2]) % 3]
    parts = shapely.get_parts(shapely.polygonize(shapely.linestrings(flat[sides])))
    inside = mesh.find_simplex(shapely.get_coordinates(shapely.point_on_surface(parts)))
    parts = shapely.orient_polygons(parts[kept[inside]])
    foot = plane / (plane @ plane) + (found.origin or 0)
    rings = shapely.get_rings(parts[np.argsort(-shapely.area(parts))])
    return [shapely.get_coordinates(ring) @ axes + foot for ring in rings]


@kernel
def _sums(
    labels: Ints, y: Floats, rays: Floats, angles: Floats, planes: Floats, is_depth: bool
) -> tuple[Floats, Floats]:
    """For each label, ten sums over its samples, and those of the products of its coordinates.

    Those are a sample's ray, or without `rays` (1, row, column).
    """
    sums, gram = np.zeros((len(planes), 10)), np.zeros((len(planes), 3, 3))
    for i in range(len(labels)):
        for j in range(labels.shape[1]):
            label = labels[i, j]
            if label < 0:
                continue
            a, b, c, weight, value = 1.0, float(i), float(j), 1.0, y[i, j]
            if len(rays):
                k = i * labels.shape[1] + j
                a, b, c = rays[k, 0], rays[k, 1], rays[k, 2]
                weight = angles[k] * (a * a + b * b + c * c) ** 1.5
            level = planes[label, 0] * a + planes[label, 1] * b + planes[label, 2] * c
            fitted = (1 / level if level > 0 else value) if is_depth else level
            off = value * level - 1
            sums[label, 0] += 1
            sums[label, 1] += i
            sums[label, 2] += j
            sums[label, 3] += abs(fitted - value)
            sums[label, 4] += off * off  # the distance from the plane, over the viewpoint's
            sums[label, 5] += (off / value) ** 2
            sums[label, 6] += weight * fitted**3
            sums[label, 7] += value * a
            sums[label, 8] += value * b
            sums[label, 9] += value * c
            gram[label, 0, 0] += a * a
            gram[label, 0, 1] += a * b
            gram[label, 0, 2] += a * c
            gram[label, 1, 1] += b * b
            gram[label, 1, 2] += b * c
            gram[label, 2, 2] += c * c
    for label in range(len(planes)):
        gram[label, 1, 0], gram[label, 2, 0] = gram[label, 0, 1], gram[label, 0, 2]
        gram[label, 2, 1] = gram[label, 1, 2]
    return sums, gram
