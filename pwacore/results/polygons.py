"""The outlines of regions, along the edges of their cells.

Both sides of a boundary get the same vertices, also where a third region meets it. So polygons
tile the map exactly, even after a rotation or a change of CRS has rounded their coordinates.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.results.maps import Georeference
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError
from pwacore.runtime.jit import kernel

Segments = NDArray[np.int32]
"""Rows of (polygon, heading, row, column, length): straight stretches of outline from a corner of
a cell, which run clockwise on the screen round their polygon."""

_STEPS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])  # by heading; the next is a right turn
_NO_CRS = 'LOCAL_CS["unknown"]'  # without any, readers take the coordinates for degrees
_CELL_CENTRES = Georeference((1.0, 0.0, -0.5, 0.0, 1.0, -0.5))


@dataclass(frozen=True, eq=False)
class Shapes:
    """Geometries as ragged arrays: ring `k` is `points[rings[k]:rings[k + 1]]`, and so on up.

    Rings are closed. A polygon's first is its shell, anticlockwise on the map; the rest are holes.
    """

    points: Floats
    rings: NDArray[np.intp]
    polygons: NDArray[np.intp]
    features: NDArray[np.intp]


def feature_collection(
    labels: Ints, table: Mapping[str, NDArray[Any]], place: Georeference | None
) -> dict[str, Any]:
    """Without a `place`, `x` is the column and `y` the row, as in a picture of the result."""
    shapes = region_shapes(labels, place)
    nested = shapes.points.tolist()
    for starts in (shapes.rings, shapes.polygons, shapes.features):
        nested = [nested[start:stop] for start, stop in pairwise(starts.tolist())]
    geometries = [
        {"type": "Polygon", "coordinates": parts[0]}
        if len(parts) == 1
        else {"type": "MultiPolygon", "coordinates": parts}
        for parts in nested
    ]
    return collection_header(place) | {"features": features(geometries, table)}


def features(geometries: list[Any], table: Mapping[str, NDArray[Any]]) -> list[dict[str, Any]]:
    """A GeoJSON feature for each row of `table`."""
    # JSON has no NaN.
    columns = [np.where(np.isfinite(c), c, np.array(None)).tolist() for c in table.values()]
    return [
        {"type": "Feature", "geometry": geometry, "properties": dict(zip(table, row, strict=True))}
        for geometry, *row in zip(geometries, *columns, strict=True)
    ]


def collection_header(place: Georeference | None) -> dict[str, Any]:
    """All but the features. GDAL, and so geopandas and QGIS, read the CRS from its name."""
    name = _NO_CRS
    if place is not None and place.wkt is not None:
        import rasterio

        code = rasterio.CRS.from_wkt(place.wkt).to_authority(confidence_threshold=100)
        name = "urn:ogc:def:crs:{}::{}".format(*code) if code else place.wkt
    return {"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": name}}}


def region_shapes(labels: Ints, place: Georeference | None) -> Shapes:
    """A feature per region. One whose cells do not all hang together by sides has several parts."""
    from skimage.measure import label as connect

    if labels.ndim != 2:
        raise InputError(f"polygons need a 2D result, not one of shape {labels.shape}")
    parts = connect(labels, background=-1, connectivity=1).astype(np.int32) - 1
    owners = np.empty(parts.max() + 1, np.int32)
    owners[parts[parts >= 0]] = labels[parts >= 0]
    order = np.argsort(owners, kind="stable")
    segments = outline(parts, np.full(labels.shape[1], -1), 0, closed=True)
    segments[:, 0] = np.argsort(order)[segments[:, 0]]
    return replace(trace(segments, place), features=np.r_[0, np.bincount(owners).cumsum()])


def outline(labels: Ints, above: Ints, top: int, closed: bool) -> Segments:
    """The segments of a strip that starts at row `top`, below the labels `above`.

    Those along its lower edge are left to the next strip, unless it is `closed`.
    """
    stacked = np.vstack([above, labels, *[np.full_like(above, -1)] * closed])
    beside = np.pad(labels, ((0, 0), (1, 1)), constant_values=-1).T
    blocks = []
    for along_rows, cells in ((True, stacked), (False, beside)):
        line, start, stop = _runs(cells[:-1], cells[1:])
        for side, heading in enumerate((2, 0) if along_rows else (1, 3)):
            first = start if heading < 2 else stop
            row, column = (line, first) if along_rows else (first, line)
            block = cells[line + side, start], heading, row + top, column, stop - start
            rows = np.column_stack(np.broadcast_arrays(*block)).astype(np.int32)
            blocks.append(rows[rows[:, 0] >= 0])
    return np.concatenate(blocks)


def trace(segments: Segments, place: Georeference | None) -> Shapes:
    """Link the segments of whole polygons into a feature each, in the order of their numbers."""
    place = place or _CELL_CENTRES
    segments = segments[np.lexsort(segments.T[[1, 3, 2, 0]])]  # so a shell starts first
    successors = _successors(segments)
    if place.determinant < 0:
        successors[successors.copy()] = np.arange(len(segments))
    order, starts = _walk(successors)
    firsts = order[starts[:-1]]
    closed = np.insert(order, starts[1:], firsts)
    shells = np.flatnonzero(np.diff(segments[firsts, 0], prepend=-1))
    return Shapes(
        points=np.column_stack(place.locate(segments[closed, 2], segments[closed, 3])),
        rings=starts + np.arange(len(starts)),
        polygons=np.append(shells, len(firsts)),
        features=np.arange(len(shells) + 1),
    )


def _runs(first: Ints, second: Ints) -> tuple[NDArray[np.intp], ...]:
    """The line, start and stop of each run along which the same two labels differ."""
    differ = first != second
    changes = (first[:, 1:] != first[:, :-1]) | (second[:, 1:] != second[:, :-1])
    changes = np.pad(changes, ((0, 0), (1, 1)), constant_values=True)
    line, start = np.nonzero(differ & changes[:, :-1])
    return line, start, np.nonzero(differ & changes[:, 1:])[1] + 1


def _successors(segments: Segments) -> Ints:
    """The segment that follows each, in `segments` sorted by polygon, row, column and heading.

    Where a polygon touches itself at a corner, two arrive and two leave. Turning left there
    makes two simple rings that touch, as the OGC's rules want, not one ring that touches itself.
    """
    polygon, heading, row, column, length = segments.T
    end_row, end_column = (row, column) + _STEPS[heading].T * length
    arriving = np.lexsort(((heading - 1) % 4, end_column, end_row, polygon))
    successors = np.empty(len(segments), np.int32)
    successors[arriving] = np.arange(len(segments))
    return successors


@kernel
def _walk(successors: Ints) -> tuple[Ints, Ints]:
    """The cycles of a permutation: cycle `k` is `order[starts[k]:starts[k + 1]]`."""
    size = len(successors)
    order, starts = np.empty(size, np.int32), np.zeros(size + 1, np.int32)
    seen, position, count = np.zeros(size, np.bool_), 0, 0
    for first in range(size):
        if not seen[first]:
            at = first
            while not seen[at]:
                order[position], seen[at] = at, True
                at, position = successors[at], position + 1
            count += 1
            starts[count] = position
    return order, starts[: count + 1]
