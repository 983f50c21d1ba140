"""Merging regions across the seams, and putting windows together from the tiles."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.graph.contraction import merge
from pwacore.io.raster import Window
from pwacore.pipelines.rasters.layout import Grid, Index, overlap, within
from pwacore.pipelines.rasters.tiles import CENTRE, SCATTER, SIDES, touching
from pwacore.regression.summaries import LEVEL, SLOPE
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.work.store import Store

# Times the penalty: the cheapest mergers come first, and those above 1 are on trial.
_LEVELS = np.r_[np.geomspace(0.02, 1, 14), np.geomspace(1.2, 3, 6)]
_JOIN_STEPS = 4


@dataclass(frozen=True, eq=False)
class StitchedWindow:
    """The tiles' labels in a window. A label is a row of the other arrays."""

    labels: Ints
    ids: NDArray[np.int64]
    """The same, in every window, for all parts of a region."""
    planes: Floats
    cropped: Bools
    """Whether it met a seam, so that its plane was fitted to other cells than it has."""
    seams: tuple[list[int], ...]
    """The rows, and the columns, of the window at which a tile starts."""


def facing_sides(
    store: Store, names: Mapping[Index, str], firsts: Mapping[Index, int]
) -> Iterator[tuple[Ints, Ints]]:
    """For each two windows that touch, the regions along their sides, numbered from `firsts`."""
    waiting: dict[tuple[Index, int], Ints] = {}
    for i, j in sorted(names):
        top, bottom, left, right = (
            np.where(side < 0, -1, side + firsts[i, j]) for side in store.get(names[i, j], *SIDES)
        )
        waiting[(i + 1, j), 0], waiting[(i, j + 1), 1] = bottom, right
        for axis, side in enumerate((top, left)):
            if ((i, j), axis) in waiting:
                yield waiting.pop(((i, j), axis)), side


def running_totals(counts: Mapping[Index, int]) -> dict[Index, int]:
    """Where the things of each window start, if all are listed in turn."""
    return dict(zip(counts, np.cumsum([0, *counts.values()]).tolist(), strict=False))


class Mosaic:
    """All tiles, after the mergers that pay. Only the regions on their rims are kept in memory."""

    def __init__(self, store: Store, grid: Grid, names: Mapping[Index, str], penalty: float):
        self._store, self._grid, self._names = store, grid, names
        self._tile = lru_cache(maxsize=4)(self._load)
        found = {index: store.get(names[index], "summaries", "pairs") for index in grid}
        self._firsts = firsts = running_totals({i: len(each[0]) for i, each in found.items()})
        inside = [pairs + np.array([firsts[i], firsts[i], 0]) for i, (_, pairs) in found.items()]
        across = [touching(*sides) for sides in facing_sides(store, names, firsts)]
        pairs = np.concatenate([*across, *inside])
        zones = np.concatenate([store.get(names[index], "zones")[0] for index in grid])
        pairs = pairs[zones[pairs[:, 0]] == zones[pairs[:, 1]]]
        before = np.concatenate([summaries for summaries, _ in found.values()])
        table = np.vstack([before, np.zeros(before.shape[1])])  # `merge` wants a spare row
        ends, lengths = pairs[:, :2].astype(np.int32), pairs[:, 2].astype(np.float64)
        levels, axes = np.asarray(_LEVELS * penalty), (0, 2)
        self._roots = merge(
            table.copy(), table, 1, ends, lengths, levels, penalty, _JOIN_STEPS, axes
        )
        after = table[self._roots]
        slopes, centres = after[:, SLOPE:CENTRE], after[:, CENTRE:SCATTER]
        self._planes = np.column_stack([after[:, LEVEL] - (slopes * centres).sum(axis=1), slopes])

    def cut_out(self, window: Window) -> StitchedWindow:
        labels = np.empty([part.stop - part.start for part in window], np.int32)
        tables, count = [], 0
        for index in self._grid.meeting(window):
            own, *table = self._tile(index)
            shared = overlap(window, self._grid[index])
            part = own[within(shared, self._grid[index])].astype(np.int32)
            labels[within(shared, window)] = np.where(part < 0, -1, part + count)
            tables.append(table)
            count += len(table[0])
        seams = tuple(
            [edge - part.start for edge in edges if part.start < edge < part.stop]
            for edges, part in zip((self._grid.rows, self._grid.columns), window, strict=True)
        )
        ids, planes, cropped = map(np.concatenate, zip(*tables, strict=True))
        return StitchedWindow(labels, ids, planes, cropped, seams)

    def _load(self, index: Index) -> list[NDArray[Any]]:
        labels, planes, rim = self._store.get(self._names[index], "labels", "planes", "rim")
        number = 1 + index[0] * self._grid.shape[1] + index[1]
        ids, cropped = (number << 32) + np.arange(len(planes)), np.zeros(len(planes), np.bool_)
        own = self._firsts[index] + np.arange(len(rim))
        ids[rim], planes[rim], cropped[rim] = self._roots[own], self._planes[own], True
        return [labels, ids, planes, cropped]
