"""From the regions of a fit to the faces of a roof. Positions are metres from the building."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pwacore.graph.components import components
from pwacore.graph.graph import pair_keys
from pwacore.regression.moments import join_coplanar, planes_of, sum_moments
from pwacore.runtime.arrays import Bools, Floats, Ints

_FEWEST_POINTS = 6  # strays that happen to lie in a plane are fewer
_STEEPEST = np.tan(np.radians(75))  # a steeper plane is a wall
# In deviations of the noise: how far a point may lie from its face, and a part from the whole.
_FITS, _COPLANAR = 4.0, 2.0
_LEAST_FITTING = 0.6  # of a region's points; a tree has fewer near its plane
_NEAR = 1.5  # metres across which parts of one plane are one face, as at a cross gable
_CREASE = 1.2  # spacings between a boundary and the line in which its two planes meet
_MOST_STEPS = 3  # edges by which a boundary may move at a time
_ROUGH = 0.2  # metres from its plane, within which most of a rough face lies, and little of a tree
_HIGHEST_ROUGH = 3.0  # metres above the face beside it; higher than a storey, it is a branch
_TOGETHER, _UPRIGHT = 3.0, 2.0  # spacings between its points, if heights count this many times


@dataclass(frozen=True)
class Scanned:
    """A building's points, the edges between them, and what is usual among them."""

    xy: Floats
    z: Floats
    edges: Ints
    spacing: float
    noise: float

    def misses(self, points: Any, planes: Floats) -> Floats:
        """How far each point is from its plane, at a right angle and in deviations."""
        height = planes[:, 0] + (planes[:, 1:] * self.xy[points]).sum(axis=1)
        tilt = np.sqrt(1 + np.square(planes[:, 1:]).sum(axis=1))
        return np.asarray(np.abs(height - self.z[points]) / (self.noise * tilt))

    def moments(self, labels: Ints, count: int) -> Floats:
        return sum_moments(labels.astype(np.int32), self.xy, self.z, count)


def find_faces(
    scan: Scanned, regions: Ints, fitted: Floats, least_points: float
) -> tuple[Ints, Floats]:
    """The face of each point or −1, from the largest down; and the faces' least-squares planes."""
    count = int(regions.max()) + 1
    own = planes_of(sum_moments(regions, scan.xy, fitted, count))
    fits = scan.misses(slice(None), own[regions]) <= _FITS
    fitting = np.bincount(regions, fits)
    kept = (fitting >= _LEAST_FITTING * np.bincount(regions)) & (fitting >= _FEWEST_POINTS)
    kept &= np.hypot(own[:, 1], own[:, 2]) <= _STEEPEST
    labels = _join(scan, _renumbered(np.where(fits, regions, -1), kept))
    for _ in range(2):  # what a face that is dropped leaves may fit another
        sizes = np.bincount(labels + 1, minlength=1)[1:]
        labels = _settle(scan, _renumbered(labels, sizes >= max(least_points, _FEWEST_POINTS)))
    labels = _add_rough_faces(scan, labels, max(least_points, _FEWEST_POINTS))
    sizes = np.bincount(labels + 1, minlength=1)[1:]
    labels = _renumbered(labels, sizes >= _FEWEST_POINTS)
    return labels, planes_of(scan.moments(labels, int(labels.max()) + 1))


def _renumbered(labels: Ints, kept: Bools) -> Ints:
    """Those that are `kept`, by size."""
    sizes = np.bincount(labels + 1, minlength=len(kept) + 1)[1:] * kept
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))
    return np.asarray(np.r_[np.where(sizes > 0, ranks, -1), -1], np.int32)[labels]


def _join(scan: Scanned, labels: Ints) -> Ints:
    """A slight warp splits a large face, and another wing may part a plane in two."""
    from scipy.spatial import KDTree

    if (count := int(labels.max()) + 1) < 2:
        return labels
    rim = np.unique(scan.edges[labels[scan.edges[:, 0]] != labels[scan.edges[:, 1]]])
    rim = rim[labels[rim] >= 0]
    near = labels[rim[KDTree(scan.xy[rim]).query_pairs(_NEAR, output_type="ndarray")]]
    pairs = np.stack(np.divmod(np.unique(pair_keys(near[:, 0], near[:, 1], count)), count), axis=1)
    moments = scan.moments(labels, count)
    roots = join_coplanar(moments, pairs.astype(np.int32), _COPLANAR * scan.noise)
    return np.asarray(np.r_[roots, -1], np.int32)[labels]


def _settle(scan: Scanned, labels: Ints) -> Ints:
    """Let faces take the points beside them that they fit: free ones, and those beyond a crease.

    The penalty rounds off the tips of hips, and this sharpens them again.
    """
    if not (count := int(labels.max()) + 1):
        return labels
    moments = scan.moments(labels, count)
    planes, (tails, heads) = planes_of(moments), np.r_[scan.edges, scan.edges[:, ::-1]].T
    sides = _crease_sides(scan, labels, planes, tails, heads)
    for _ in range(_MOST_STEPS):
        across = np.flatnonzero((labels[tails] != labels[heads]) & (labels[heads] >= 0))
        points, new = tails[across], labels[heads[across]]
        old, misses = labels[points], scan.misses(points, planes[new])
        difference = planes[new] - planes[old]
        above = difference[:, 0] + (difference[:, 1:] * scan.xy[points]).sum(axis=1)
        moves = np.flatnonzero((misses <= _FITS) & ((old < 0) | (sides[old, new] * above > 0)))
        if not len(moves):
            break
        moves = moves[np.argsort(-misses[moves])]  # of several offers the last counts
        labels[points[moves]] = new[moves]
    return labels


def _add_rough_faces(scan: Scanned, labels: Ints, least_points: float) -> Ints:
    """Patches of free points that hang together near a plane, such as a small or broken dormer."""
    from scipy.spatial import KDTree

    free, on = np.flatnonzero(labels < 0), np.flatnonzero(labels >= 0)
    if len(on):  # those just off a face are its own noise
        beside = labels[on[KDTree(scan.xy[on]).query(scan.xy[free])[1]]]
        own = planes_of(scan.moments(labels, int(labels.max()) + 1))[beside]
        above = scan.z[free] - own[:, 0] - (own[:, 1:] * scan.xy[free]).sum(axis=1)
        free = free[(scan.misses(free, own) * scan.noise > _ROUGH) & (above < _HIGHEST_ROUGH)]
    xyz = np.c_[scan.xy[free], _UPRIGHT * scan.z[free]]
    ends = KDTree(xyz).query_pairs(_TOGETHER * scan.spacing, output_type="ndarray").T
    tails, heads = np.ascontiguousarray(ends, np.int32)
    patches = np.full(len(labels), -1, np.int32)
    patches[free] = components(len(free), tails, heads, np.ones(len(tails), np.bool_))
    count = int(patches.max()) + 1
    planes = planes_of(scan.moments(patches, count))
    near = scan.misses(free, planes[patches[free]]) * scan.noise <= _ROUGH
    fitting = np.bincount(patches[free], near, count)
    kept = (fitting >= least_points) & (fitting >= _LEAST_FITTING * np.bincount(patches[free]))
    kept &= np.hypot(planes[:, 1], planes[:, 2]) <= _STEEPEST
    chosen = free[near & kept[patches[free]]]
    labels[chosen] = labels.max() + 1 + patches[chosen]
    return labels


def _crease_sides(scan: Scanned, labels: Ints, planes: Floats, tails: Ints, heads: Ints) -> Floats:
    """`[a, b]`: the sign of `plane b − plane a` on the side of `b`; 0 if they meet in no crease."""
    count, a, b = len(planes), labels[tails], labels[heads]
    across = (a != b) & (a >= 0) & (b >= 0)
    a, b, start, stop = a[across], b[across], scan.xy[tails[across]], scan.xy[heads[across]]
    difference, pair = planes[b] - planes[a], a.astype(np.int64) * count + b
    apart = np.abs(difference[:, 0] + (difference[:, 1:] * (start + stop) / 2).sum(axis=1))
    on_line = apart <= _CREASE * scan.spacing * np.hypot(difference[:, 1], difference[:, 2])
    rise = np.bincount(pair, on_line * (difference[:, 1:] * (stop - start)).sum(axis=1), count**2)
    mostly = np.bincount(pair, on_line - 1 / 3, count**2) > 0
    return np.asarray((np.sign(rise) * mostly).reshape(count, count))
