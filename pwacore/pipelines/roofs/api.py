"""`fit_roofs`."""

import os
import time
from collections import Counter as Tally
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import shapely

from pwacore.graph.graph import Graph
from pwacore.io import las
from pwacore.io.footprints import read_footprints
from pwacore.io.outputs import check_folder, note_stale
from pwacore.pipelines.roofs.buildings import RoofOptions, fit_batch
from pwacore.pipelines.roofs.placing import place
from pwacore.pipelines.roofs.sorting import SURROUNDINGS, Sorter
from pwacore.pipelines.roofs.writing import COLUMNS, MODELS, write_town
from pwacore.problem.inputs import non_negative
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError
from pwacore.runtime.extras import require
from pwacore.runtime.work.progress import Counter, Progress, listener
from pwacore.runtime.work.store import fingerprint, open_store
from pwacore.runtime.work.workers import Call, check_executor, hire
from pwacore.solving.budget import Budget

File = str | os.PathLike[str]

# Buildings in a batch: a few seconds of work, or with proofs a few time limits.
_BATCH, _BATCH_WITH_PROOFS = 20, 4
_MOSTLY = 0.8  # of a footprint; where less is covered, much of the solid is a guess


def fit_roofs(
    scans: File | Sequence[File],
    footprints: File,
    out: File,
    id: str | None = None,
    classes: Collection[int] | None = None,
    prove: float | None = None,
    executor: Executor | None = None,
    *,
    layer: str | None = None,
    crs: Any = None,
    penalty: float | None = None,
    min_area: float | None = None,
    city_json: bool = False,
    obj: bool = False,
    threads: int | None = None,
    progress: Progress = None,
) -> dict[str, Any]:
    """Fit the roof of every footprint, and write faces, solids, a table and a picture.

    `out` gets `faces.gpkg`, `buildings.csv`, `buildings.city.jsonl` and `buildings.png`. A building
    that fails gets a prism and a `status` that says why. A run that was stopped goes on where it
    was. It needs the extra `pwacore[roofs]`.

    Parameters
    ----------
    scans : path or sequence of paths
        LAS or LAZ files of any version and size. A building may span several.
    footprints : path
        Polygons, in any vector format and CRS that GDAL reads.
    out : path
        A folder, which is made if need be.
    id : str, optional
        The footprints' column of names. By default one called `id`, or the features' numbers.
    classes : collection of int, optional
        Those of the buildings' points. By default 6; in a scan without it, all points that are
        a metre above the ground and not classed as plants, water or noise.
    prove : float, optional
        Seconds to spend on each building's bound and gap.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Its workers need none of the files, and it is left open. By default local processes, so a
        script needs the guard `if __name__ == "__main__"`, or `threads=1`.
    layer : str, optional
        Of the footprints, if their file has several.
    crs : str or CRS, optional
        Of the scans, in place of what they state.
    penalty, min_area
        As in `fit_roof`, in metres whatever the files' units.
    city_json, obj : bool
        Also write `buildings.city.json`; `buildings.obj`.
    threads : int, optional
        How many local processes. By default one for each core.
    progress : bool or callable, optional
        `True` for bars, or a function of a stage's name, its steps done and their number.

    Returns
    -------
    dict
        The numbers of `buildings`, `faces` and `points`, `statuses` with a count for each,
        `partly_scanned`, `median_rmse`, `median_gap`, `resumed` (batches), `seconds` and `outputs`.

    Raises
    ------
    InputError
        If a file cannot be read, or no footprint lies within the scans.

    Examples
    --------
    >>> from pwacore.datasets import town
    >>> scan, footprints = town(3).write("town")
    >>> fit_roofs(scan, footprints, "town/roofs", threads=1)["statuses"]
    {'ok': 3}
    """
    began, cores = time.monotonic(), Budget.from_options(None, threads).threads
    require("roofs", "fitting the roofs of a scan", "laspy", "lazrs", "pyogrio", "pyproj")
    given = {"penalty": penalty, "min_area": min_area, "prove": prove}
    options = RoofOptions(**{k: v if v is None else non_negative(v, k) for k, v in given.items()})
    if classes is not None and not (len(classes) and set(classes) <= set(range(256))):
        raise InputError(f"classes must be whole numbers from 0 to 255, not {classes!r}")
    check_executor(executor)
    check_folder(folder := Path(out))
    files = [las.open_scan(s) for s in ([scans] if isinstance(scans, str | os.PathLike) else scans)]
    if not files:
        raise InputError("give at least one scan")
    outlines = read_footprints(footprints, id, layer)
    if (folder / "faces.gpkg").resolve() == Path(footprints).resolve():
        raise InputError(f"{footprints} would be overwritten; choose another folder")
    site, shapes = place(files, outlines, crs)
    boxes = shapely.bounds(shapes) + SURROUNDINGS / site.metres[0] * np.array([-1, -1, 1, 1])
    shapes = shapely.transform(shapes, lambda xy: xy * site.metres[0])
    batches = _batches(boxes, _BATCH if prove is None else _BATCH_WITH_PROOFS)
    members = np.split(np.argsort(batches, kind="stable"), np.cumsum(np.bincount(batches))[:-1])
    stamps = [
        (os.fspath(s.path.resolve()), s.path.stat().st_size, s.path.stat().st_mtime_ns)
        for s in files
    ]
    shared = fingerprint(stamps, classes and sorted(classes), site.metres.tolist(), options)
    names = [
        fingerprint(shared, own.tolist(), shapely.to_wkb(shapes[own]).tolist()) for own in members
    ]

    folder.mkdir(parents=True, exist_ok=True)
    with listener(progress) as report, open_store(folder / "buildings") as store:
        done = np.array([store.has(name) for name in names])
        sorter = Sorter(boxes, np.where(done[batches], -1, batches), store.folder, classes)
        sorter.sort(
            files, Counter(report, "reading", sum(-(-s.count // las.CHUNK) for s in files)).advance
        )

        def prepare(batch: int) -> Call:
            owners, xyz, kinds = sorter.take(batch)
            own = {k: shapes[k] for k in members[batch].tolist()}
            return fit_batch, (own, owners, xyz * site.metres, kinds, options)

        def records() -> Iterator[tuple[int, dict[str, Any]]]:
            for name in names:
                batch = orjson.loads(store.get(name, "records")[0].tobytes())
                yield from ((int(number), record) for number, record in batch.items())

        cores = min(cores, max(int((~done).sum()), 1))
        with hire(executor, cores, processes=cores > 1) as workers:
            calls = ((name, partial(prepare, batch)) for batch, name in enumerate(names))
            resumed = store.complete(workers, calls, Counter(report, "batches", len(names)).advance)
        models = ["jsonl", *["json"] * city_json, *["obj"] * obj]
        bounds = shapely.total_bounds(shapes[np.isfinite(boxes).all(axis=1)])
        rows, paths = write_town(
            folder, records(), outlines.ids, site, bounds, models, store.folder
        )
    note_stale([folder / name for name in MODELS.values()], paths)
    run = {
        "resumed": resumed,
        "seconds": time.monotonic() - began,
        "outputs": list(map(str, paths)),
    }
    return _summary(rows) | run


def _batches(boxes: Floats, size: int) -> Ints:
    """Neighbours go together, so that a chunk of a scan touches few batches."""
    corners, none = np.nan_to_num(boxes[:, :2], posinf=0, neginf=0), np.empty(0, np.int32)
    return np.unique(Graph(corners, none, none, none).tiles(size), return_inverse=True)[1].astype(
        np.int32
    )


def _summary(rows: list[tuple[Any, ...]]) -> dict[str, Any]:
    table = dict(zip(("id", *COLUMNS), zip(*rows, strict=True), strict=True))
    known = {
        name: [value for value in table[name] if value is not None] for name in ("rmse", "gap")
    }
    return {
        "buildings": len(rows),
        "faces": sum(table["n_faces"]),
        "points": sum(table["points"]),
        "statuses": dict(Tally(table["status"]).most_common()),
        "partly_scanned": sum(0 < (share or 0) < _MOSTLY for share in table["covered"]),
        **{
            f"median_{name}": float(np.median(each)) if each else None
            for name, each in known.items()
        },
    }
