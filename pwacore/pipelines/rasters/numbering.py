"""From the blocks' pieces to regions, numbered in scan order, a row of blocks at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.graph.components import components, group
from pwacore.io.maps import zone_column
from pwacore.pipelines.rasters.blocks import Settings
from pwacore.pipelines.rasters.layout import Grid, Index
from pwacore.pipelines.rasters.seams import facing_sides, running_totals
from pwacore.pipelines.rasters.tiles import touching
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError
from pwacore.runtime.work.store import Store

Pieces = NDArray[Any]
"""Records of the type `blocks.PIECE`."""


@dataclass(frozen=True, eq=False)
class BlockRow:
    regions: Pieces
    """The whole regions that start in this row of blocks, in order."""
    first_label: int
    blocks: dict[Index, tuple[Ints, Floats]]
    """For each block, the label and the plane of each of its pieces."""

    def table(self, settings: Settings) -> dict[str, NDArray[Any]]:
        """The columns of `Result.regions`."""
        regions, sizes = self.regions, self.regions["size"]
        table = {"label": self.first_label + np.arange(len(regions)), "size": sizes}
        for axis in range(2):
            table |= {f"{end}_{axis}": regions[end][:, axis] for end in ("start", "stop")}
        table |= dict(zip(("intercept", "slope_0", "slope_1"), regions["plane"].T, strict=True))
        table |= {"error": regions["error"], "mean_error": regions["error"] / sizes}
        if (place := settings.place) is not None:
            rows, columns = regions["moment"].T / sizes
            table |= place.columns(regions["area"], rows, columns, regions["plane"])
        if settings.float_zones is not None:
            table["zone"] = zone_column(regions["zone"].copy(), settings.float_zones)
        return table


class RegionNumbering:
    """Only the pieces on the blocks' rims are kept in memory, joined into whole regions."""

    def __init__(self, store: Store, grid: Grid, names: Mapping[Index, str]) -> None:
        self._store, self._grid, self._names = store, grid, names
        self.cuts = self.cells = self.count = 0
        self.error = 0.0
        rims = {}
        for index in grid:
            pieces, rim, cuts = store.get(names[index], "pieces", "rim", "cuts")
            rims[index] = pieces[rim]
            self.cuts += int(cuts)
            self.cells += int(pieces["size"].sum())
            self.error += float(pieces["error"].sum())
            self.count += len(pieces) - len(rim)
        self._firsts = running_totals({index: len(rim) for index, rim in rims.items()})
        pieces = np.concatenate(list(rims.values()))
        facing = [touching(*sides) for sides in facing_sides(store, names, self._firsts)]
        tails, heads, lengths = np.concatenate([np.empty((0, 3), np.int32), *facing]).T.copy()
        joined = pieces["id"][tails] == pieces["id"][heads]
        self._owners = components(len(pieces), tails, heads, joined)
        self._spanning = _join(pieces, self._owners)
        self.cuts += int(lengths[~joined].sum())
        self.count += len(self._spanning)
        if self.count > np.iinfo(np.int32).max:
            raise InputError(
                f"its {self.count:,} regions are too many for labels of 32 bits; "
                "raise the penalty, or fit it in parts"
            )

    def by_rows(self) -> Iterator[BlockRow]:
        spanning, labels, first = self._spanning, np.empty(len(self._spanning), np.int32), 0
        for i in range(self._grid.shape[0]):
            indices = [(i, j) for j in range(self._grid.shape[1])]
            found = [self._store.get(self._names[index], "pieces", "rim") for index in indices]
            top, bottom = self._grid.rows[i : i + 2]
            starting = (spanning["start"][:, 0] >= top) & (spanning["start"][:, 0] < bottom)
            regions = np.concatenate([spanning[starting], *(np.delete(*each) for each in found)])
            regions = regions[np.argsort(regions["first"])]
            firsts = regions["first"].copy()
            labels[starting] = first + np.searchsorted(firsts, spanning["first"][starting])
            blocks = {}
            for index, (pieces, rim) in zip(indices, found, strict=True):
                own = (first + np.searchsorted(firsts, pieces["first"])).astype(np.int32)
                own[rim] = labels[self._owners[self._firsts[index] + np.arange(len(rim))]]
                blocks[index] = own, pieces["plane"]
            yield BlockRow(regions, first, blocks)
            first += len(regions)


def _join(pieces: Pieces, owners: Ints) -> Pieces:
    members, starts = group(owners)
    pieces, whole = pieces[members], pieces[members[starts[:-1]]]
    rules = {"first": np.minimum, "start": np.minimum, "stop": np.maximum}
    for name in ("first", "start", "stop", "size", "moment", "area", "error"):
        whole[name] = rules.get(name, np.add).reduceat(pieces[name], starts[:-1])
    return whole
