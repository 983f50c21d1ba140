"""The positions of scattered points, brought near 0 and to edges near 1 without losing a digit."""

from dataclasses import dataclass

import numpy as np

from pwacore.graph.graph import FLATNESS, Graph
from pwacore.problem.units import exact_centre, power_of_two
from pwacore.runtime.arrays import EPSILON, Floats, Ints

_MOST_DECIMALS = 9
_ROUNDINGS = 4  # that a coordinate may have been through, such as a scale and an offset
_SURE = 1e-3  # of the last decimal: any number would be within a wider margin by chance
_SLENDER = 2.0**-10  # of an edge: an axis that spans less is in other units than the rest
_FINEST = 2.0**-24  # of an edge: a finer grid is as good as none


@dataclass(frozen=True, eq=False)
class Placement:
    """A user's position is `origin + step · p` for the problem's `p`, axis by axis."""

    origin: Floats
    step: Floats

    def planes_to_user(self, planes: Floats) -> Floats:
        """`(regions, 1 + ndim, channels)`, with the intercept first."""
        slopes = planes[:, 1:] / self.step[:, None]
        return np.concatenate([planes[:, :1] - self.origin[None] @ slopes, slopes], axis=1)


def centre_points(points: Floats) -> tuple[Floats, Placement, Floats]:
    """The points about their middle, where that is, and how far rounding has moved each axis.

    Decimals, such as a survey's millimetres, become whole numbers. Points in a line are then
    exactly so, although no float holds 569123.456.
    """
    rounding = EPSILON * np.abs(points).max(axis=0)
    for scale in 10.0 ** np.arange(_MOST_DECIMALS + 1):
        margin = _ROUNDINGS * rounding * scale
        if margin.max() < _SURE and all(
            (np.abs(part * scale - np.rint(part * scale)) <= margin).all()
            for part in (points[:100], points)
        ):
            whole = np.rint(points * scale)
            middle = (whole.min(axis=0) + whole.max(axis=0)) // 2
            place = Placement(middle / scale, np.full_like(middle, 1 / scale))
            return whole - middle, place, np.zeros_like(middle)
    middle, unit = exact_centre(points), power_of_two(float(np.ptp(points / 2, axis=0).max()))
    return (points - middle) / unit, Placement(middle, np.full_like(middle, unit)), rounding / unit


def place_graph(
    centred: Floats, place: Placement, rounding: Floats, ends: Ints, indices: Ints
) -> tuple[Graph, Placement]:
    """The graph of the points from `centre_points`, scaled by powers of two."""
    drawn = ends[:: len(ends) // 10_000 + 1]
    lengths = np.linalg.norm(centred[drawn[:, 0]] - centred[drawn[:, 1]], axis=1)
    extents = np.ptp(centred, axis=0)
    usual = float(np.median(lengths[lengths > 0])) if lengths.any() else float(extents.max())
    unit = power_of_two(usual / 2**0.5)
    slender = (extents < _SLENDER * unit) & (extents > _ROUNDINGS * rounding / _SLENDER)
    units = np.where(slender, [power_of_two(extent) for extent in extents], unit)
    points = centred / units
    whole = points / _FINEST
    resolution = 0.0
    if np.abs(whole).max() < 2.0**62 and (whole == np.rint(whole)).all():
        bits = int(np.bitwise_or.reduce(whole.astype(np.int64), axis=None))
        resolution = (bits & -bits) * _FINEST or 1.0
    flatness = max(FLATNESS, 2 * _ROUNDINGS * float((rounding / units).max()))
    graph = Graph(points, ends[:, 0], ends[:, 1], indices, resolution, flatness)
    return graph, Placement(place.origin, place.step * units)
