"""The two passes that workers make over a raster: its tiles, and then its blocks."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass

from pwacore.pipelines.rasters.blocks import Settings, finish_block
from pwacore.pipelines.rasters.expansion import REACH
from pwacore.pipelines.rasters.layout import Grid, Index, overlap, widened
from pwacore.pipelines.rasters.progress import Counter, Report
from pwacore.pipelines.rasters.seams import Mosaic
from pwacore.pipelines.rasters.source import Source
from pwacore.pipelines.rasters.store import Store, fingerprint
from pwacore.pipelines.rasters.tiles import fit_tile
from pwacore.pipelines.rasters.workers import Call, Workers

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

        def calls() -> Iterator[tuple[str, Call | None]]:
            for index in tiles:
                context = overlap(widened(tiles[index], _HALO), tiles.whole)
                arguments = self.source.read(context), context, tiles[index], penalty
                names[index] = fingerprint(*arguments)
                yield names[index], None if self.store.has(names[index]) else (fit_tile, arguments)

        return names, self._complete("tiles", len(tiles), calls())

    def finish_blocks(
        self, blocks: Grid, tiles: Grid, tile_names: dict[Index, str], settings: Settings
    ) -> dict[Index, str]:
        mosaic = Mosaic(self.store, tiles, tile_names, settings.penalty)
        everything = fingerprint(tile_names, settings)
        names = {index: fingerprint(everything, index) for index in blocks}

        def call(index: Index) -> Call | None:
            if self.store.has(names[index]):
                return None
            context = overlap(widened(blocks[index], REACH // 2), tiles.whole)
            y, stitched = self.source.read(context), mosaic.cut_out(context)
            return finish_block, (y, stitched, context, blocks[index], settings)

        self._complete("seams", len(blocks), ((names[i], call(i)) for i in blocks))
        return names

    def _complete(self, stage: str, total: int, calls: Iterable[tuple[str, Call | None]]) -> int:
        """Store the result of each call, and count those that are `None` because it is there."""
        counter, new = Counter(self.report, stage, total), 0

        def lacking() -> Iterator[tuple[str, Call]]:
            for name, call in calls:
                if call is None:
                    counter.advance()
                else:
                    yield name, call

        with closing(self.workers.run(lacking())) as results:
            for name, arrays in results:
                self.store.put(name, arrays)
                counter.advance()
                new += 1
        return total - new
