"""Solids as CityJSON 2.0, as its sequence of features, and as Wavefront OBJ."""

import re
import shutil
import tempfile
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
import orjson

from pwacore.results.solids.cells import GRID
from pwacore.results.solids.solid import Solid
from pwacore.runtime.arrays import Floats


class CityWriter:
    """Writes each building as it comes, to whichever of the three streams there are.

    Solids are in metres, and `origin` is whole metres near them. The files are in the CRS's units,
    of which `metres` has the three sizes.
    """

    def __init__(
        self, streams: Mapping[str, BinaryIO], origin: Floats, metres: Floats, epsg: int | None
    ) -> None:
        self._streams, self._origin, self._metres, self._count = streams, origin, metres, 0
        transform = {"scale": (GRID / metres).tolist(), "translate": (origin / metres).tolist()}
        header: dict[str, Any] = {"type": "CityJSON", "version": "2.0", "transform": transform}
        if epsg is not None:
            header["metadata"] = {
                "referenceSystem": f"https://www.opengis.net/def/crs/EPSG/0/{epsg}"
            }
        streams["jsonl"].write(orjson.dumps(header | {"CityObjects": {}, "vertices": []}) + b"\n")
        if "json" in streams:
            streams["json"].write(orjson.dumps(header)[:-1] + b',"CityObjects":{')
            self._vertices, self._comma = tempfile.TemporaryFile(), b""  # noqa: SIM115
        if "obj" in streams:  # viewers keep single precision, which map coordinates would exceed
            streams["obj"].write(b"# metres from %.0f %.0f %.0f\n" % tuple(origin))

    def add(self, name: str, attributes: Mapping[str, Any], solid: Solid | None) -> None:
        local = np.empty((0, 3)) if solid is None else solid.vertices - self._origin
        vertices = np.rint(local / GRID).astype(np.int64).tolist()
        objects = _objects(name, attributes, solid, 0)
        feature = {
            "type": "CityJSONFeature",
            "id": name,
            "CityObjects": objects,
            "vertices": vertices,
        }
        self._streams["jsonl"].write(orjson.dumps(feature) + b"\n")
        if "json" in self._streams:
            objects = _objects(name, attributes, solid, self._count)
            self._streams["json"].write(self._comma + orjson.dumps(objects)[1:-1])
            self._comma = b","
            self._vertices.write(
                b"," * bool(self._count and vertices) + orjson.dumps(vertices)[1:-1]
            )
        if "obj" in self._streams and solid is not None:
            lines = ["o " + re.sub(r"[\s#\\]", "_", name)]
            lines += ["v {:.3f} {:.3f} {:.3f}".format(*vertex) for vertex in local.tolist()]
            lines += [
                "f {} {} {}".format(*t) for t in (solid.triangles()[0] + self._count + 1).tolist()
            ]
            self._streams["obj"].write("\n".join([*lines, ""]).encode())
        self._count += len(vertices)

    def finish(self) -> None:
        if "json" in self._streams:
            self._streams["json"].write(b'},"vertices":[')
            with self._vertices as vertices:
                vertices.seek(0)
                shutil.copyfileobj(vertices, self._streams["json"])
            self._streams["json"].write(b"]}")


def _objects(
    name: str, attributes: Mapping[str, Any], solid: Solid | None, first: int
) -> dict[str, Any]:
    """A building with one solid; or with a part for each, since it may hold only one."""
    building: dict[str, Any] = {"type": "Building", "attributes": dict(attributes)}
    if solid is None:
        return {name: building}
    geometries = [[_geometry(solid, part, first)] for part in np.unique(solid.parts).tolist()]
    if len(geometries) == 1:
        return {name: building | {"geometry": geometries[0]}}
    parts = {
        f"{name}#part{k}": {"type": "BuildingPart", "parents": [name], "geometry": geometry}
        for k, geometry in enumerate(geometries, 1)
    }
    return {name: building | {"children": list(parts)}} | parts


def _geometry(solid: Solid, part: int, first: int) -> dict[str, Any]:
    own = np.flatnonzero(solid.parts == part).tolist()
    meanings = [(solid.kinds[k], int(solid.faces[k])) for k in own]
    numbers = {meaning: k for k, meaning in enumerate(dict.fromkeys(meanings))}
    return {
        "type": "Solid",
        "lod": "2.2" if solid.status == "ok" else "1.2",
        "boundaries": [[[[first + v for v in ring] for ring in solid.surfaces[k]] for k in own]],
        "semantics": {
            "surfaces": [{"type": kind} | ({"face": f} if f >= 0 else {}) for kind, f in numbers],
            "values": [[numbers[meaning] for meaning in meanings]],
        },
    }
