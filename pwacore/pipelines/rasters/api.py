"""`fit_raster`: from a file to its outputs, tile by tile."""

import math
import os
import time
from concurrent.futures import Executor
from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from pwacore.io.geodata.writing import BLOCK
from pwacore.io.maps import File
from pwacore.io.outputs import check_folder, note_stale, output_stems, outputs_under
from pwacore.io.raster import georeference
from pwacore.pipelines.rasters.blocks import Settings
from pwacore.pipelines.rasters.layout import Grid
from pwacore.pipelines.rasters.numbering import RegionNumbering
from pwacore.pipelines.rasters.passes import Passes
from pwacore.pipelines.rasters.penalty import choose_for_raster
from pwacore.pipelines.rasters.source import open_source
from pwacore.pipelines.rasters.writing import Writer
from pwacore.plots.maps import PANEL_SIDE
from pwacore.problem.inputs import non_negative
from pwacore.runtime.errors import InputError
from pwacore.runtime.memory import memory_limit, memory_needed, require_memory
from pwacore.runtime.work.progress import Counter, Progress, listener
from pwacore.runtime.work.store import open_store
from pwacore.runtime.work.workers import hire
from pwacore.solving.budget import Budget

DEFAULT_TILE = 1024
_SMALLEST_TILE = 8
_WAITING_CELLS = 32 << 20  # handed to an executor of unknown size and not yet back: 256 MB


def fit_raster(
    path: File,
    out: File,
    penalty: float | None = None,
    tile: int | None = None,
    executor: Executor | None = None,
    *,
    nodata: float | None = None,
    scale: float | None = None,
    mask: File | None = None,
    key: str | None = None,
    polygons: bool = False,
    threads: int | None = None,
    jobs: int | None = None,
    progress: Progress = None,
    zones: File | None = None,
) -> dict[str, Any]:
    """Fit a map of any size in bounded memory, and write the command's files into `out`.

    Regions go on across the seams of the tiles. If the call is interrupted or killed, the same
    call goes on from the tiles that were finished. The outputs are the same on any executor.

    Parameters
    ----------
    path
        A file with one band. Its scale and offset are applied.
    out
        The folder for the outputs.
    penalty
        The cost of a cut edge, one for the whole raster. `None` takes the median of `fit`'s choices
        in up to seven windows of at most 2,048 cells a side.
    tile
        The side of a tile in cells. `None` means 1024, which takes about 200 MB per worker.
    executor
        Any `concurrent.futures.Executor`, or a Dask `Client`; it is left open. Its workers need
        pwacore, but no access to the files. By default local threads.
    nodata, scale, key
        As in the command: a stored value that means missing, a factor that replaces the file's
        scale and offset, and which array of an .npz.
    mask
        A cell counts where this map is neither 0 nor missing. If both have a place it is matched
        by that; else it must have the same size.
    zones
        A map, matched alike. Cells with different values in it lie in different regions.
    polygons
        Whether to write `NAME.regions.geojson` too.
    threads
        Local threads. `None` means all cores.
    jobs
        The most tiles that are with the executor at once. By default two per thread, its own or
        Dask's, and up to 32 for another executor.
    progress
        `True` for a live line on standard error, or a function of `(stage, done, total)`.

    Returns
    -------
    The fields of the command's JSON, with `tile`, `tiles` and `tiles_resumed`.

    Raises
    ------
    InputError
        If a file or an option is not valid.

    Examples
    --------
    >>> np.save("step.npy", np.tile([0.0] * 8 + [5.0] * 8, (16, 1)))
    >>> fit_raster("step.npy", "fitted", penalty=0.5)["n_regions"]
    2
    """
    for name, file in (("path", path), ("out", out), ("mask", mask or ""), ("zones", zones or "")):
        if not isinstance(file, str | os.PathLike):
            raise InputError(f"{name} must be a file's name, not {type(file).__name__}")
    check_folder(Path(out))
    (stem,) = output_stems([Path(path)], [Path(file) for file in (mask, zones) if file], Path(out))
    options = Tiling(penalty, tile, nodata, scale, mask, key, polygons, threads, jobs, zones)
    record = fit_in_tiles(path, stem, options, executor, progress)
    note_stale(outputs_under(stem), record["outputs"])
    return record


@dataclass(frozen=True)
class Tiling:
    """The options of `fit_raster`, checked."""

    penalty: float | None = None
    tile: int | None = None
    nodata: float | None = None
    scale: float | None = None
    mask: File | None = None
    key: str | None = None
    polygons: bool = False
    threads: int | None = None
    jobs: int | None = None
    zones: File | None = None

    def __post_init__(self) -> None:
        for name, least in (("tile", _SMALLEST_TILE), ("jobs", 1)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Integral) and int(value) >= least):
                raise InputError(f"{name} must be a whole number >= {least}, not {value!r}")
        if self.nodata is not None and not isinstance(self.nodata, Real):
            raise InputError(f"nodata must be a number, not {self.nodata!r}")
        scale = 1.0 if self.scale is None else self.scale
        if not (isinstance(scale, Real) and math.isfinite(scale) and scale):
            raise InputError(f"scale must be a finite number other than 0, not {scale!r}")


def fit_in_tiles(
    path: File, stem: Path | None, options: Tiling, executor: Any, progress: Progress
) -> dict[str, Any]:
    """`fit_raster`, with outputs whose names start with `stem`; if that is `None`, with none."""
    began, side = time.monotonic(), int(options.tile or DEFAULT_TILE)
    threads = Budget.from_options(None, options.threads).threads
    given = None if options.penalty is None else non_negative(options.penalty, "penalty")
    with ExitStack() as stack:
        reading = options.key, options.mask, options.zones, options.nodata, options.scale
        source = stack.enter_context(open_source(path, *reading))
        require_memory([min(side, length) for length in source.cells.shape], "take smaller tiles")
        place = georeference(source.cells.placement, source.cells.shape)
        cores = min(threads, max(memory_limit() // (2 * memory_needed((side, side))), 1))
        jobs = options.jobs
        if jobs is None and isinstance(executor, Executor):
            jobs = min(max(_WAITING_CELLS // side**2, 4), 32)
        workers = stack.enter_context(hire(executor, cores, jobs))
        store = stack.enter_context(open_store(stem))
        report = stack.enter_context(listener(progress))

        penalty = choose_for_raster(source, workers) if given is None else given
        steps = tuple(math.ceil(length / PANEL_SIDE) for length in source.cells.shape)
        settings = Settings(penalty, place, steps, source.float_zones)
        tiles = Grid.of_tiles(source.cells.shape, side)
        alignment = min(BLOCK, 1 << (side // 2).bit_length() - 1)
        blocks = Grid.of_blocks(source.cells.shape, side, alignment)
        passes = Passes(source, store, workers, report)
        tile_names, resumed = passes.fit_tiles(tiles, penalty)
        names = passes.finish_blocks(blocks, tiles, tile_names, settings)
        regions = RegionNumbering(store, blocks, names)
        seconds, outputs = time.monotonic() - began, []
        if stem is not None and regions.cells:
            writer = Writer(
                store, blocks, names, settings, source.cells.placement, alignment, threads
            )
            counter = Counter(report, "outputs", len(blocks))
            outputs = writer.write(regions, stem, options.polygons, counter.advance)
    if not regions.cells:
        raise InputError(f"{path}: every cell is missing")
    return {
        "file": str(path),
        "objective": regions.error + penalty * regions.cuts,
        "bound": None,
        "gap": None,
        "status": "feasible",
        "n_regions": regions.count,
        "shape": list(source.cells.shape),
        "channels": 1,
        "missing": math.prod(source.cells.shape) - regions.cells,
        "penalty": penalty,
        "seconds": seconds,
        "stopped": "nothing left to try",
        "strategy": "heuristic",
        "backend": None,
        "solver_calls": 0,
        "solver_seconds": 0.0,
        "tile": side,
        "tiles": len(tiles),
        "tiles_resumed": resumed,
        "outputs": list(map(str, outputs)),
    }
