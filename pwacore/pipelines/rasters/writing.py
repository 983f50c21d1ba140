"""The outputs of a tiled fit, written a row of blocks at a time."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.graph.components import renumber
from pwacore.io.atomic import atomic_write
from pwacore.io.geodata.geojson import Table, geojson
from pwacore.io.geodata.writing import geotiff
from pwacore.io.outputs import write_picture
from pwacore.io.tables import write_columns, write_rows
from pwacore.pipelines.rasters.blocks import Settings
from pwacore.pipelines.rasters.layout import Grid, Index, on_steps
from pwacore.pipelines.rasters.numbering import RegionNumbering
from pwacore.pipelines.rasters.tiles import evaluate
from pwacore.plots import new_figure
from pwacore.plots.maps import draw_slices
from pwacore.plots.slices import Slices
from pwacore.results.maps import Georeference
from pwacore.results.polygons import Shapes, outline, trace
from pwacore.runtime.arrays import Ints
from pwacore.runtime.work.store import Store

_SMALLEST_TIFF_BLOCK = 16


@dataclass(frozen=True)
class Writer:
    store: Store
    grid: Grid
    names: Mapping[Index, str]
    settings: Settings
    placement: dict[str, Any]
    alignment: int
    """The edges of the blocks are multiples of it, so that no part of a TIFF is written twice."""
    threads: int

    def write(
        self, regions: RegionNumbering, stem: Path, polygons: bool, advance: Callable[[], None]
    ) -> list[Path]:
        """Drafts lie in the store, so that a run that is killed leaves none among the outputs."""
        shape, place = (self.grid.rows[-1], self.grid.columns[-1]), self.settings.place
        endings = ("labels.tif", "fitted.tif", "regions.csv", *["regions.geojson"] * polygons)
        paths, drafts = [Path(f"{stem}.{ending}") for ending in endings], self.store.folder
        layout = self.placement, max(self.alignment, _SMALLEST_TIFF_BLOCK), drafts, self.threads
        outlines, thinned = _Outlines(shape, place), []
        with ExitStack() as stack:
            write_labels = stack.enter_context(geotiff(paths[0], shape, np.int32, *layout))
            table_file = stack.enter_context(atomic_write(paths[2], drafts))
            write_features = polygons and stack.enter_context(geojson(paths[3], place, drafts))
            write_fitted = stack.enter_context(geotiff(paths[1], shape, np.float64, *layout))
            for row in regions.by_rows():
                strip, samples = [], []
                for index, (numbers, planes) in row.blocks.items():
                    window = self.grid[index]
                    pieces, y = self.store.get(self.names[index], "labels", "picture")
                    labels = renumber(pieces, numbers)
                    fitted = evaluate(planes, pieces, window)
                    write_labels(labels, window)
                    write_fitted(fitted, window)
                    strip += [labels] * polygons
                    shown = on_steps(window, self.settings.steps)
                    samples.append(np.stack([labels[shown], y, fitted[shown]]))
                    advance()
                thinned.append(samples)
                table = row.table(self.settings)
                if not table_file.tell():
                    write_rows(table_file, [table])
                write_columns(table_file, table)
                if write_features:
                    write_features(*outlines.add(np.hstack(strip), table))
        labels, y, fitted = np.block(thinned)[:, None, :, :, None]
        slices = Slices(labels[..., 0].astype(np.int32), y, fitted, [], shape, self.settings.steps)
        objective = regions.error + self.settings.penalty * regions.cuts
        draw_slices(figure := new_figure(), slices, place)
        plural = "s" * (regions.count != 1)
        figure.suptitle(f"{regions.count:,} region{plural}, objective {objective:,.6g}")
        return [*paths, write_picture(figure, Path(f"{stem}.fit.png"))]


class _Outlines:
    """Polygons from strips of labels, top down. Only regions that go on below are remembered."""

    def __init__(self, shape: tuple[int, int], place: Georeference | None) -> None:
        self._height, self._place = shape[0], place
        self._top, self._above = 0, np.full(shape[1], -1, np.int32)
        self._segments = np.empty((0, 5), np.int32)
        self._table: dict[str, NDArray[Any]] = {}

    def add(self, labels: Ints, starting: Table) -> tuple[Shapes, Table]:
        """The features that are complete with this strip, in which the regions `starting` start."""
        bottom = self._top + len(labels)
        is_last = bottom == self._height
        segments = np.vstack([self._segments, outline(labels, self._above, self._top, is_last)])
        table = {k: np.append(self._table.get(k, new[:0]), new) for k, new in starting.items()}
        going_on = (table["stop_0"] >= bottom) & (not is_last)
        kept = np.isin(segments[:, 0], table["label"][going_on])
        self._top, self._above, self._segments = bottom, labels[-1], segments[kept]
        self._table = {name: column[going_on] for name, column in table.items()}
        complete = {name: column[~going_on] for name, column in table.items()}
        return trace(segments[~kept], self._place), complete
