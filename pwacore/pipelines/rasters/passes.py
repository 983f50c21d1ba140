"""The two passes that workers make over a raster: its tiles, and then its blocks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from pwacore.pipelines.rasters.blocks import REACH, Settings, finish_block
from pwacore.pipelines.rasters.layout import Grid, Index, overlap, widened
from pwacore.pipelines.rasters.seams import Mosaic
from pwacore.pipelines.rasters.source import Source
from pwacore.pipelines.rasters.tiles import fit_tile
from pwacore.runtime.work.progress import Counter, Report
from pwacore.runtime.work.store import Store, fingerprint
from pwacore.runtime.work.workers import Call, Workers

# A tile is fitted with this margin. Without one, its planes suit a boundary right on the seam.
_HALO = 10


@dataclass(frozen=True)
class Passes:
    """Each returns the names of its results in the store."""

    source: Source
    store: Store
    workers: Workers
    report: Report

    def fit_tiles(self, tiles: Grid, penalty: float) -> tuple[dict[Index, str], int]:
        """Also how many were in the store already."""
        names = {}

        def calls() -> Iterator[tuple[str, Callable[[], Call]]]:
            for index in tiles:
                context = overlap(widened(tiles[index], _HALO), tiles.whole)
                arguments = (
                    self.source.read(context),
                    self.source.read_zones(context),
                    context,
                    tiles[index],
                    penalty,
                )
                names[index] = fingerprint(*arguments)
                yield names[index], lambda: (fit_tile, arguments)  # noqa: B023

        counter = Counter(self.report, "tiles", len(tiles))
        return names, self.store.complete(self.workers, calls(), counter.advance)

    def finish_blocks(
        self, blocks: Grid, tiles: Grid, tile_names: dict[Index, str], settings: Settings
    ) -> dict[Index, str]:
        mosaic = Mosaic(self.store, tiles, tile_names, settings.penalty)
        everything = fingerprint(tile_names, settings)
        names = {index: fingerprint(everything, index) for index in blocks}

        def call(index: Index) -> Call:
            context = overlap(widened(blocks[index], REACH // 2), tiles.whole)
            y, stitched = self.source.read(context), mosaic.cut_out(context)
            return finish_block, (
                y,
                self.source.read_zones(context),
                stitched,
                context,
                blocks[index],
                settings,
            )

        calls = ((names[index], partial(call, index)) for index in blocks)
        self.store.complete(self.workers, calls, Counter(self.report, "seams", len(blocks)).advance)
        return names
