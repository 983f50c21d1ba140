"""Houses of known shape, as an airborne laser scanner sees them. Lengths are in metres."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwacore.datasets.options import whole_number
from pwacore.problem.inputs import non_negative
from pwacore.runtime.arrays import Floats, Ints
from pwacore.runtime.errors import InputError

_Corner = tuple[float, float, float]
_Piece = list[_Corner]  # convex and planar; the roof is the highest piece over each point


def _slope(x: tuple[float, float], y: tuple[float, float], z: tuple[float, float]) -> _Piece:
    """A rectangle that rises from `z[0]` at `y[0]` to `z[1]` at `y[1]`."""
    return [(x[0], y[0], z[0]), (x[1], y[0], z[0]), (x[1], y[1], z[1]), (x[0], y[1], z[1])]


def _gable(length: float, width: float, rise: float) -> list[_Piece]:
    return [_slope((-length / 2, length / 2), (s * width / 2, 0), (5, 5 + rise)) for s in (-1, 1)]


def _frame(outer: _Corner, inner: _Corner) -> list[_Piece]:
    """The four faces between two level rectangles, each given by one corner."""
    signs = [(1, 1), (-1, 1), (-1, -1), (1, -1)]
    low, high = ([(a * x, b * y, z) for a, b in signs] for x, y, z in (outer, inner))
    return [[low[k - 1], low[k], high[k], high[k - 1]] for k in range(4)]


def _turned(pieces: list[_Piece]) -> list[_Piece]:
    return [[(-y, x, z) for x, y, z in piece] for piece in pieces]


_SHAPES: dict[str, list[_Piece]] = {
    "flat": [_slope((-5, 5), (-4, 4), (6, 6))],
    "shed": [_slope((-4, 4), (-3, 3), (3, 5))],
    "gable": _gable(12, 8, 3),
    "hip": _frame((7, 4, 5), (3, 0, 8)),
    "pyramid": _frame((5, 5, 5), (0, 0, 8)),
    "cross": _gable(18, 8, 3) + _turned(_gable(18, 8, 3)),
    "stepped": [_slope((-7, -1), (-4, 4), (9, 9)), _slope((-1, 7), (-4, 4), (5, 5))],
    "dormers": _gable(16, 10, 4) + [_slope((x, x + 3), (-4, -1), (7.9, 8.2)) for x in (-5, 2)],
    "courtyard": _frame((11, 10, 5), (8, 7, 7.5)) + _frame((5, 4, 5), (8, 7, 7.5)),
}
SHAPES = tuple(_SHAPES)


@dataclass(frozen=True, eq=False)
class House:
    """A scanned house on level ground at the height `ground`."""

    points: Floats
    """`(n, 3)`."""
    labels: Ints
    """The plane of each point; −1 on walls and for strays."""
    footprint: Any
    """A shapely polygon."""
    ground: float


def house(
    shape: str = "gable",
    *,
    angle: float = 0.0,
    offset: tuple[float, float, float] = (0.0, 0.0, 0.0),
    density: float = 12.0,
    noise: float = 0.03,
    clutter: float = 0.0,
    seed: int = 0,
) -> House:
    """The scan of one house, with its footprint and its true planes.

    Parameters
    ----------
    shape : str
        "flat", "shed", "gable", "hip", "pyramid", "cross", "stepped", "dormers" or "courtyard".
    angle : float
        How far it is turned anticlockwise, in degrees.
    offset : (float, float, float)
        Where the middle of its floor lies, in metres.
    density : float
        Points per square metre.
    noise : float
        The standard deviation of heights, in metres.
    clutter : float
        Further points, as a share of the roof's: half on the walls, and half up to 3 m above.
    seed : int
        Of the random numbers.

    Returns
    -------
    House

    Raises
    ------
    InputError
        If there is no such shape.

    Examples
    --------
    >>> hip = house("hip", angle=30)
    >>> round(hip.footprint.area), int(hip.labels.max()) + 1
    (112, 4)
    """
    import shapely

    if shape not in _SHAPES:
        raise InputError(f"shape must be one of {', '.join(SHAPES)}, but is {shape!r}")
    random = np.random.default_rng(whole_number(seed, "seed", 0))
    pieces = [np.array(piece, np.float64) for piece in _SHAPES[shape]]
    footprint = shapely.union_all([shapely.Polygon(p[:, :2]) for p in pieces]).simplify(0)
    xy = scatter(footprint.bounds, density, random)
    xy = xy[shapely.contains_xy(footprint, xy)]
    z, labels = _top(pieces, xy)
    z += random.normal(0, non_negative(noise, "noise"), len(z))

    count = round(non_negative(clutter, "clutter") * len(z) / 2)
    walls = footprint.buffer(-0.03).boundary
    along = shapely.line_interpolate_point(walls, random.random(count), normalized=True)
    wall_xy, under = shapely.get_coordinates(along), random.integers(len(z), size=count)
    stray_xy = xy[under] * 0.99
    wall_z = _top(pieces, wall_xy)[0] * random.uniform(0.1, 0.9, count)
    z = np.r_[z, wall_z, z[under] + random.uniform(0.3, 3, count)]

    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))

    def place(positions: Floats) -> Floats:
        return np.asarray(positions @ [[cos, sin], [-sin, cos]] + offset[:2])

    return House(
        np.c_[place(np.r_[xy, wall_xy, stray_xy]), z + offset[2]],
        np.r_[labels, np.full(2 * count, -1)].astype(np.int32),
        shapely.transform(footprint, place),
        float(offset[2]),
    )


def scatter(bounds: tuple[float, ...], density: float, random: np.random.Generator) -> Floats:
    """`(n, 2)` positions in a box, one in each cell of a grid, as evenly as a scanner's."""
    if not non_negative(density, "density"):
        raise InputError("density must be positive")
    step = density**-0.5
    cells = np.mgrid[bounds[0] : bounds[2] : step, bounds[1] : bounds[3] : step].reshape(2, -1).T
    return np.asarray(cells + random.uniform(0, step, cells.shape))


def _top(pieces: list[Floats], xy: Floats) -> tuple[Floats, Ints]:
    """The height and the plane of the highest piece over each position."""
    import shapely

    planes = np.array([np.linalg.lstsq(np.c_[np.ones(4), p[:, :2]], p[:, 2])[0] for p in pieces])
    heights = planes[:, :1] + planes[:, 1:] @ xy.T
    for row, piece in zip(heights, pieces, strict=True):
        row[~shapely.intersects_xy(shapely.Polygon(piece[:, :2]), xy)] = -np.inf
    return heights.max(axis=0), heights.argmax(axis=0).astype(np.int32)
