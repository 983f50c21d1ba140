"""Polygons as GeoJSON. The text is put together from arrays, several times as fast as by `json`."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.atomic import atomic_write
from pwacore.results.maps import Georeference
from pwacore.results.polygons import Shapes, collection_header

Table = Mapping[str, NDArray[Any]]

_FEATURES_AT_ONCE = 10_000
_NOT_FINITE = re.compile(r":(nan|None|-?inf)")
_GEOMETRIES = ('"Polygon","coordinates":[[%s]]', '"MultiPolygon","coordinates":[[[%s]]]')


@contextmanager
def geojson(
    path: Path, place: Georeference | None, drafts: Path | None = None
) -> Iterator[Callable[[Shapes, Table], None]]:
    """A function that appends features, a line each. The file appears when the block ends."""
    header = json.dumps(collection_header(place)).removesuffix("}") + ', "features": [\n'
    with atomic_write(path, drafts) as stream:
        start = stream.write(header.encode())

        def write(shapes: Shapes, table: Table) -> None:
            for first in range(0, len(shapes.features) - 1, _FEATURES_AT_ONCE):
                lines = ",\n".join(_lines(shapes, table, first, first + _FEATURES_AT_ONCE))
                stream.write(b",\n" * (stream.tell() > start) + lines.encode())

        yield write
        stream.write(b"\n]}\n")


def _lines(shapes: Shapes, table: Table, first: int, stop: int) -> Iterator[str]:
    polygons = shapes.features[first : stop + 1]
    rings = shapes.polygons[polygons[0] : polygons[-1] + 1]
    points = shapes.rings[rings[0] : rings[-1] + 1]
    x, y = shapes.points[points[0] : points[-1]].T
    # What follows a point depends on what it ends: nothing, a ring, a polygon or a feature.
    words = np.column_stack([_spelt(x, "[%r,"), _spelt(y, "%r]"), np.full(len(x), ",", object)])
    bounds = shapes.rings[shapes.polygons[polygons]] - points[0]
    words[points[1:] - points[0] - 1, 2] = "],["
    words[shapes.rings[rings[1:]] - points[0] - 1, 2] = "]],[["
    words[bounds[1:] - 1, 2] = ""
    flat = words.ravel().tolist()
    fields = ",".join(f"{json.dumps(name)}:%r" for name in table)
    rows = zip(*(column[first:stop].tolist() for column in table.values()), strict=True)
    spans, several = pairwise((3 * bounds).tolist()), (np.diff(polygons) > 1).tolist()
    for (start, end), kind, row in zip(spans, several, rows, strict=True):
        geometry = _GEOMETRIES[kind] % "".join(flat[start:end])
        values = _NOT_FINITE.sub(":null", fields % row)
        yield f'{{"type":"Feature","geometry":{{"type":{geometry}}},"properties":{{{values}}}}}'


def _spelt(coordinates: NDArray[Any], form: str) -> NDArray[Any]:
    """Unless the raster is rotated, few coordinates differ."""
    distinct, places = np.unique(coordinates, return_inverse=True)
    return np.array([form % each for each in distinct.tolist()], object)[places]
