"""The fit of one tile, with a summary of the regions that reach its rim."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.io.maps import Codes
from pwacore.io.raster import Window
from pwacore.model.guides import zone_cuts
from pwacore.pipelines.rasters.layout import within
from pwacore.regression.summaries import ERROR, LEVEL, MASS, SLOPE, row_length
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.work.store import Arrays
from pwacore.tasks.images.api import fit

SIDES = ("top", "bottom", "left", "right")
CENTRE, SCATTER = SLOPE + 2, SLOPE + 4
_EXTENT = 1e-3  # a cell's scatter about itself, which keeps the systems of thin regions regular


def fit_tile(
    y: Floats, zones: Codes | None, context: Window, window: Window, penalty: float
) -> Arrays:
    """`labels` and `planes`, in the raster's coordinates; the regions on the `rim`, with their
    `zones` and `summaries`, the `pairs` of them that touch, and the labels on the `SIDES`.

    `y` covers the `context` of the `window`. Pairs and sides hold places in `rim`.
    """
    labels, planes, errors = np.full(y.shape, -1, np.int32), np.empty((0, 3)), y
    if np.isfinite(y).any():
        cuts = None if zones is None else zone_cuts(zones, y.shape)
        result = fit(
            y, penalty=penalty, must_cut=cuts, strategy="heuristic", time_limit=math.inf, threads=1
        )
        labels, planes, errors = result.labels, result.planes, np.abs(result.fitted - y)
    planes, own = to_raster(planes, context), within(window, context)
    labels, errors = labels[own], errors[own]
    rim, on_rim = rim_of(labels, len(planes), window, context)
    places = on_rim[labels]
    zone_of = np.zeros(len(planes) + 1, np.int64)
    zone_of[labels] = 0 if zones is None else zones[own]
    return {
        "zones": zone_of[rim],
        "labels": compact(labels),
        "planes": planes,
        "rim": rim,
        "summaries": _summaries(places, errors, planes[rim], window),
        "pairs": np.concatenate([touching(at[:-1], at[1:]) for at in (places, places.T)]),
        **sides(places),
    }


def to_raster(planes: Floats, window: Window) -> Floats:
    """Planes in the rows and columns of the whole raster, from those of a window."""
    moved = planes.copy()
    moved[:, 0] -= planes[:, 1] * window[0].start + planes[:, 2] * window[1].start
    return moved


def evaluate(planes: Floats, labels: Ints, window: Window) -> Floats:
    """The fitted values of a window; NaN where it has no label."""
    intercept, down, across = np.vstack([planes, [np.nan] * 3]).T
    rows, columns = np.ogrid[window]
    return np.asarray(intercept[labels] + down[labels] * rows + across[labels] * columns)


def sides(labels: Ints) -> dict[str, Ints]:
    return dict(zip(SIDES, (labels[0], labels[-1], labels[:, 0], labels[:, -1]), strict=True))


def rim_of(labels: Ints, count: int, window: Window, context: Window) -> tuple[Ints, Ints]:
    """The labels on the sides beyond which the raster goes on, and each label's place among them.

    That is −1 for the others, and for the label −1.
    """
    on_rim = np.zeros(count + 1, np.bool_)
    for lines, own, around in zip((labels, labels.T), window, context, strict=True):
        on_rim[lines[0]] |= around.start < own.start
        on_rim[lines[-1]] |= around.stop > own.stop
    on_rim[-1] = False
    places = np.where(on_rim, np.cumsum(on_rim) - 1, -1).astype(np.int32)
    return np.flatnonzero(on_rim).astype(np.int32), places


def touching(first: Ints, second: Ints) -> Ints:
    """`(pairs, 3)`: two labels that differ and lie face to face, and how often they do."""
    differ = (first != second) & (first >= 0) & (second >= 0)
    keys, counts = np.unique(
        first[differ].astype(np.int64) << 32 | second[differ], return_counts=True
    )
    return np.column_stack([keys >> 32, keys & 0xFFFFFFFF, counts]).astype(np.int32)


def compact(labels: Ints) -> NDArray[Any]:
    """Labels in as few bytes as they need, for the disk and the network."""
    return labels.astype(np.min_scalar_type(-int(labels.max()) - 2))


def _summaries(labels: Ints, errors: Floats, planes: Floats, window: Window) -> Floats:
    """The table of `regression.summaries`."""
    cells = np.nonzero(labels >= 0)
    owners, table = labels[cells], np.zeros((len(planes), row_length(2)))
    table[:, MASS] = mass = np.bincount(owners)
    table[:, ERROR] = np.bincount(owners, errors[cells])
    centres = [np.bincount(owners, axis) / mass for axis in cells]
    apart = [axis - centre[owners] for axis, centre in zip(cells, centres, strict=True)]
    for j in range(2):
        table[:, SLOPE + j], table[:, CENTRE + j] = planes[:, 1 + j], centres[j] + window[j].start
        for k in range(2):
            scatter = np.bincount(owners, apart[j] * apart[k])
            table[:, SCATTER + 2 * j + k] = scatter + (j == k) * _EXTENT * mass
    table[:, LEVEL] = planes[:, 0] + (planes[:, 1:] * table[:, CENTRE:SCATTER]).sum(axis=1)
    return table
