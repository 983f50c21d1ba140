"""The final labels and planes of one block, which straddles the seams of four tiles.

A *piece* is a connected part of a region within a block.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.measure import label as connect

from pwacore.graph.components import group, keep, renumber
from pwacore.graph.lattice import Lattice
from pwacore.graph.mincut import cut_workspace
from pwacore.graph.stencils import grid_offsets
from pwacore.io.maps import Codes
from pwacore.io.raster import Window
from pwacore.pipelines.rasters.layout import on_steps, within
from pwacore.pipelines.rasters.seams import StitchedWindow
from pwacore.pipelines.rasters.tiles import compact, evaluate, rim_of, sides, to_raster
from pwacore.problem.coefficients import plane_coefficients
from pwacore.problem.moves import MoveProblem, MoveScratch, Proposals, expand
from pwacore.problem.partition import fit_regions
from pwacore.problem.problem import Problem
from pwacore.problem.units import Units
from pwacore.regression.summaries import LEVEL, SLOPE, row_length
from pwacore.results.maps import Georeference
from pwacore.runtime.arrays import Bools, Floats, Ints
from pwacore.runtime.work.store import Arrays

PIECE = np.dtype(
    [
        ("id", np.int64),
        ("zone", np.int64),
        ("first", np.int64),  # its first cell in scan order: row · 2³² + column
        ("start", np.int64, 2),
        ("stop", np.int64, 2),
        ("plane", np.float64, 3),
        ("size", np.int64),
        ("moment", np.float64, 2),  # the sum of its cells' rows, and of their columns
        ("area", np.float64),
        ("error", np.float64),
    ]
)
REACH = 64
"""The furthest that a region grows from a seam, in steps. A small one grows by its own width."""
_LEAST_REACH = 3
_GRID = tuple(grid_offsets(2))


@dataclass(frozen=True)
class Settings:
    """What all blocks share."""

    penalty: float
    place: Georeference | None
    steps: tuple[int, ...]
    """By which the picture is thinned."""
    float_zones: bool | None
    """`None` if there are no zones."""


def finish_block(
    y: Floats,
    zones: Codes | None,
    stitched: StitchedWindow,
    context: Window,
    block: Window,
    settings: Settings,
) -> Arrays:
    """`labels` that number the `pieces`, those on the `rim`, the sides as in a tile, the number of
    `cuts`, and the values for the `picture`.

    `y` and `stitched` cover the `context`, which is wider so that neighbouring blocks agree.
    """
    ids, firsts, numbers = np.unique(stitched.ids, return_index=True, return_inverse=True)
    planes, changed = stitched.planes[firsts], stitched.cropped[firsts]
    before = renumber(stitched.labels, numbers)
    after = _move_boundaries(y, zones, before, planes, stitched.seams, context, settings.penalty)
    moved = before != after
    changed[before[moved]] = changed[after[moved]] = True

    y, regions = y[within(block, context)], after[within(block, context)]
    labels = connect(regions, background=-1, connectivity=1).astype(np.int32) - 1
    count = int(labels.max()) + 1
    first_cells = np.searchsorted(np.maximum.accumulate(labels.ravel()), np.arange(count))
    owners = regions[np.unravel_index(first_cells, labels.shape)]
    rim, on_rim = rim_of(labels, count, block, context)
    pieces = np.zeros(count, PIECE)
    pieces["id"], pieces["plane"] = ids[owners], planes[owners]
    if zones is not None:
        pieces["zone"] = zones[within(block, context)].ravel()[first_cells]
    # A piece on the rim may go on in the next block, and must keep the plane that it has there.
    if (free := changed[owners] & (on_rim[:-1] < 0)).any():
        pieces["plane"][free] = to_raster(_refit(y, labels, free), block)
    if count:
        _measure(pieces, y, labels, block, settings.place)
    cuts = sum(
        np.count_nonzero((cells[:-1] != cells[1:]) & (cells[:-1] >= 0) & (cells[1:] >= 0))
        for cells in (labels, labels.T)
    )
    return {
        "labels": compact(labels),
        "pieces": pieces,
        "rim": rim,
        "cuts": np.array(cuts),
        "picture": y[on_steps(block, settings.steps)],
        **{name: on_rim[side] for name, side in sides(labels).items()},
    }


def _move_boundaries(
    y: Floats,
    zones: Codes | None,
    labels: Ints,
    planes: Floats,
    seams: tuple[list[int], ...],
    window: Window,
    penalty: float,
) -> Ints:
    beside = np.zeros(labels.shape, np.bool_)
    for lines, at in zip((beside, beside.T), seams, strict=True):
        for line in at:
            lines[line - 1 : line + 1] = True
    inside, moved = labels >= 0, labels.copy()
    if (beside & inside).any():
        lattice, own = Lattice(inside, _GRID), labels[inside]
        local = planes.copy()
        local[:, 0] += planes[:, 1] * window[0].start + planes[:, 2] * window[1].start
        neighbours = lattice.neighbours
        if zones is not None:
            neighbours = np.where(
                zones[inside][neighbours] == zones[inside][:, None], neighbours, -1
            )
        graph = MoveProblem(
            neighbours,
            np.where(neighbours >= 0, penalty, 0.0),
            np.ones(len(own), np.bool_),
            lattice.points,
            y[inside][:, None],
            np.ones(len(own)),
        )
        _expand_from(lattice.index[beside & inside], graph, own, local)
        moved[inside] = own
    return moved


def _expand_from(cells: Ints, graph: MoveProblem, labels: Ints, planes: Floats) -> None:
    """Let each region that has some of `cells` take the best set of those around, in place.

    `planes` stay as they are, so every move lowers the objective.
    """
    members, starts = group(labels[cells])
    widths = np.sqrt(np.bincount(labels)[: len(starts) - 1])
    present = np.flatnonzero(np.diff(starts))
    order = present[np.argsort(widths[present], kind="stable")].astype(np.int32)
    table = np.zeros((len(planes), row_length(2)))
    table[:, LEVEL], table[:, SLOPE : SLOPE + 2] = planes[:, 0], planes[:, 1:]
    reaches = np.clip(widths, _LEAST_REACH, REACH).astype(np.int32)
    errors = np.abs(
        planes[labels, 0] + (planes[labels, 1:] * graph.points).sum(axis=1) - graph.values[:, 0]
    )
    state = labels, errors, MoveScratch.of(graph), cut_workspace(len(labels)), np.zeros(1, np.bool_)
    expand(graph, Proposals(table, cells[members], starts, reaches), order, 0, len(labels), *state)


def _refit(y: Floats, labels: Ints, chosen: Bools) -> Floats:
    """The planes of least absolute error of the `chosen` labels."""
    numbers = keep(labels, chosen)
    lattice = Lattice(numbers >= 0, _GRID)
    own, samples, weights = (
        numbers[lattice.inside],
        y[lattice.inside][:, None],
        np.ones(lattice.size),
    )
    units = Units.of(samples, weights)
    problem = Problem(
        lattice, units.to_problem(samples), weights, np.zeros(lattice.n_edges), True, None
    )
    planes = plane_coefficients(lattice.points, own, fit_regions(problem, own)[0])
    return units.planes_to_user(planes)[..., 0]


def _measure(
    pieces: NDArray[Any], y: Floats, labels: Ints, block: Window, place: Georeference | None
) -> None:
    """Fill in what the table of regions needs of each piece."""
    inside = labels >= 0
    owners = labels[inside]
    members, starts = group(owners)
    cells = [axis + part.start for axis, part in zip(np.nonzero(inside), block, strict=True)]
    for k, axis in enumerate(cells):
        ordered = axis[members]
        pieces["first"] = pieces["first"] << 32 | ordered[starts[:-1]]
        pieces["start"][:, k] = np.minimum.reduceat(ordered, starts[:-1])
        pieces["stop"][:, k] = np.maximum.reduceat(ordered, starts[:-1]) + 1
        pieces["moment"][:, k] = np.add.reduceat(ordered, starts[:-1])
    pieces["size"] = np.diff(starts)
    errors = np.abs(evaluate(pieces["plane"], labels, block) - y)
    pieces["error"] = np.bincount(owners, errors[inside])
    if place is not None:
        pieces["area"] = place.areas(owners, cells[0], cells[1])
