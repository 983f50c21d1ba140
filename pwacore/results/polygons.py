"""The outlines of regions, along the edges of their cells.

Both sides of a boundary get the same vertices, also where a third region meets it. So polygons
tile the map exactly, even after a rotation or a change of CRS has rounded their coordinates.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.problem.arrays import Ints
from pwacore.problem.errors import InputError
from pwacore.problem.jit import kernel
from pwacore.results.maps import Georeference

Feature = dict[str, Any]
Segments = NDArray[np.int32]
"""Rows of (polygon, heading, row, column, length): straight stretches of outline from a corner of
a cell, which run clockwise on the screen round their polygon."""

_STEPS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0)])  # by heading; the next is a right turn
_NO_CRS = 'LOCAL_CS["unknown"]'  # without any, readers take the coordinates for degrees
_CELL_CENTRES = Georeference((1.0, 0.0, -0.5, 0.0, 1.0, -0.5))


def feature_collection(
    labels: Ints, table: Mapping[str, NDArray[Any]], place: Georeference | None
) -> dict[str, Any]:
    """Without a `place`, `x` is the column and `y` the row, as in a picture of the result."""
    return collection_header(place) | {"features": list(region_features(labels, table, place))}


def collection_header(place: Georeference | None) -> dict[str, Any]:
    """All but the features. GDAL, and so geopandas and QGIS, read the CRS from its name."""
    name = _NO_CRS
    if place is not None and place.wkt is not None:
        import rasterio

        code = rasterio.CRS.from_wkt(place.wkt).to_authority(confidence_threshold=100)
        name = "urn:ogc:def:crs:{}::{}".format(*code) if code else place.wkt
    return {"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": name}}}


def region_features(
    labels: Ints, table: Mapping[str, NDArray[Any]], place: Georeference | None
) -> Iterator[Feature]:
    """A feature per region. One whose cells do not all hang together by sides is a MultiPolygon."""
    from skimage.measure import label as connect

    if labels.ndim != 2:
        raise InputError(f"polygons need a 2D result, not one of shape {labels.shape}")
    parts = connect(labels, background=-1, connectivity=1).astype(np.int32) - 1
    owners = np.empty(parts.max() + 1, np.int32)
    owners[parts[parts >= 0]] = labels[parts >= 0]
    order = np.argsort(owners, kind="stable")
    segments = outline(parts, np.full(labels.shape[1], -1), 0, closed=True)
    segments[:, 0] = np.argsort(order)[segments[:, 0]]
    return features(segments, np.bincount(owners), table, place)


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


def features(
    segments: Segments,
    counts: NDArray[Any],
    table: Mapping[str, NDArray[Any]],
    place: Georeference | None,
) -> Iterator[Feature]:
    """A feature per row of `table`, each with the next `counts` of the polygons in `segments`."""
    polygons = _polygons(segments, place or _CELL_CENTRES)
    for row, count in enumerate(counts.tolist()):
        own = [next(polygons) for _ in range(count)]
        values = (column[row].item() for column in table.values())
        yield {
            "type": "Feature",
            "geometry": {
                "type": "Polygon" if count == 1 else "MultiPolygon",
                "coordinates": own[0] if count == 1 else own,
            },
            # JSON has no NaN.
            "properties": {
                k: v if v - v == 0 else None for k, v in zip(table, values, strict=True)
            },
        }


def _runs(first: Ints, second: Ints) -> tuple[NDArray[np.intp], ...]:
    """The line, start and stop of each run along which the same two labels differ."""
    differ = first != second
    changes = (first[:, 1:] != first[:, :-1]) | (second[:, 1:] != second[:, :-1])
    changes = np.pad(changes, ((0, 0), (1, 1)), constant_values=True)
    line, start = np.nonzero(differ & changes[:, :-1])
    return line, start, np.nonzero(differ & changes[:, 1:])[1] + 1


def _polygons(segments: Segments, place: Georeference) -> Iterator[list[Any]]:
    """Each polygon's closed rings: its shell, anticlockwise on the map, and then its holes."""
    segments = segments[np.lexsort(segments.T[[1, 3, 2, 0]])]  # so a shell starts first
    order, starts = _walk(_successors(segments))
    points = np.column_stack(place.locate(segments[order, 2], segments[order, 3]))
    owners = [*segments[order[starts[:-1]], 0].tolist(), -1]
    rings = []
    for number in range(len(starts) - 1):
        ring = points[starts[number] : starts[number + 1]].tolist()
        ring.append(ring[0].copy())
        rings.append(ring if place.determinant > 0 else ring[::-1])
        if owners[number + 1] != owners[number]:
            yield rings
            rings = []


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
