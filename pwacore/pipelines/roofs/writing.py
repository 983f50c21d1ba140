"""The files of a town, written batch by batch, and put in place only when all are whole."""

import warnings
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from pwacore.io.atomic import atomic_path, atomic_write
from pwacore.io.cityjson import CityWriter
from pwacore.io.outputs import write_picture
from pwacore.io.tables import write_csv
from pwacore.pipelines.roofs.placing import Site
from pwacore.plots.roofs import TownMap
from pwacore.results.roof import FACE_COLUMNS
from pwacore.results.solids.solid import Solid
from pwacore.runtime.arrays import Floats

COLUMNS = (
    "points",
    "n_faces",
    "rmse",
    "gap",
    "status",
    "covered",
    "objective",
    "bound",
    "ground",
    "height",
    "volume",
)
MODELS = {"jsonl": "buildings.city.jsonl", "json": "buildings.city.json", "obj": "buildings.obj"}
_FACES_AT_ONCE = 5_000


def write_town(
    out: Path,
    records: Iterable[tuple[int, dict[str, Any]]],
    ids: Sequence[str],
    site: Site,
    bounds: Floats,
    models: Sequence[str],
    drafts: Path,
) -> tuple[list[tuple[Any, ...]], list[Path]]:
    """The rows of `buildings.csv`, and the files. `bounds` of the footprints are in metres."""
    rows: list[tuple[Any, ...]] = [()] * len(ids)
    paths = [out / name for name in ("faces.gpkg", "buildings.csv", "buildings.png")]
    town, waiting = TownMap(bounds), list[dict[str, Any]]()
    with ExitStack() as stack:
        streams = {k: stack.enter_context(atomic_write(out / MODELS[k], drafts)) for k in models}
        draft = stack.enter_context(atomic_path(paths[0], drafts))
        package = draft.with_name(f"{draft.name}.gpkg")
        epsg = site.crs and (site.crs.to_epsg() or site.crs.to_2d().to_epsg())
        city = CityWriter(streams, np.r_[np.floor(bounds[:2]), 0], site.metres, epsg)
        for number, record in records:
            name, attributes = ids[number], {key: record.get(key) for key in COLUMNS}
            rows[number], solid = (name, *attributes.values()), None
            if (fields := record["solid"]) is not None:
                solid = Solid(
                    **fields | {k: np.array(fields[k]) for k in ("vertices", "faces", "parts")}
                )
                town.add(solid)
            city.add(name, {k: v for k, v in attributes.items() if v is not None}, solid)
            waiting += [face | {"id": name} for face in record["faces"] if face["geometry"]]
            if len(waiting) >= _FACES_AT_ONCE:
                _append_faces(package, waiting, site)
                waiting = []
        _append_faces(package, waiting, site)
        package.replace(draft)
        city.finish()
        write_picture(town.figure(site.metres[0]), paths[2])
        write_csv(paths[1], ("id", *COLUMNS), rows)
    return rows, [*paths, *(out / MODELS[k] for k in models)]


def _append_faces(path: Path, faces: list[dict[str, Any]], site: Site) -> None:
    import pyogrio.raw

    shapes = np.array([shapely.geometry.shape(face["geometry"]) for face in faces], object)
    shapes = shapely.transform(shapes, lambda xyz: xyz / site.metres, include_z=True)
    columns = [
        np.array(
            [face["properties"][name] for face in faces],
            int if name in ("face", "points") else float,
        )
        for name in FACE_COLUMNS
    ]
    with warnings.catch_warnings(action="ignore"):  # about a missing CRS, which has had its note
        pyogrio.raw.write(
            path,
            shapely.to_wkb(shapes),
            [np.array([face["id"] for face in faces], object), *columns],
            ["id", *FACE_COLUMNS],
            layer="faces",
            driver="GPKG",
            geometry_type="MultiPolygon Z",
            promote_to_multi=True,
            crs=site.crs and site.crs.to_wkt(),
            append=path.exists(),
        )
