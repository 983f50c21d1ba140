"""The straight lines along which faces may part: creases where planes meet, and steps.

A line is a unit normal and an offset. Its evidence is the links that it crosses, where a link
joins two neighbouring points on different faces.
"""

from collections.abc import Iterator

import numpy as np

from pwacore.runtime.arrays import Bools, Floats, Ints

Line = tuple[Floats, float]

_BIN = 0.04  # metres; the resolution of a step's offset
_ANY = np.radians(np.arange(0, 360, 3))
# A line must cross this share of the links that the best line of any direction crosses. So a
# step follows the footprint unless the points clearly say otherwise.
_KNOWN_SHARE, _ALIGNED_SHARE = 0.8, 0.7
_LEAST_LINKS = 3
_SLACK = 0.25  # of the spacing: by how much a line may miss a link
_CREASE_SLACK = 0.75  # more, since points near a crease fit either plane
_MAIN_LENGTH = 1.0  # metres of outline that make a direction the footprint's own
_SAME_ANGLE = np.radians(2)
_OVERSHOOT = 1.5  # metres by which a line surely goes on beyond its evidence
_CROSSINGS = 2  # then it ends at the second line that it meets


def boundary_segments(
    xy: Floats, labels: Ints, planes: Floats, links: Ints, walls: Floats, spacing: float
) -> Floats:
    """`(lines, 2, 2)`: the ends of the segments that may bound faces.

    `links` are `(m, 2)` numbers of points, and `walls` the `(k, 2, 2)` edges of the footprint.
    """
    links = links[labels[links[:, 0]] != labels[links[:, 1]]]
    links = np.where(labels[links[:, :1]] < labels[links[:, 1:]], links, links[:, ::-1])
    keys = labels[links[:, 0]].astype(np.int64) * len(planes) + labels[links[:, 1]]
    pairs, counts = np.unique(keys, return_counts=True)
    lines: list[Line] = []
    evidence: list[Floats] = []
    steps = []
    for key in pairs[np.argsort(-counts, kind="stable")]:
        ends, (a, b) = xy[links[keys == key]], divmod(int(key), len(planes))
        difference = planes[a] - planes[b]
        if (steepness := float(np.hypot(*difference[1:]))) > 1e-3:
            crease = difference[1:] / steepness, -difference[0] / steepness
            near = _crossed(ends, crease, _CREASE_SLACK * spacing)
            if near.sum() >= min(_LEAST_LINKS, len(ends) / 2):
                lines.append(crease)
                evidence.append(ends[near].mean(axis=1))
                ends = ends[~near]
        steps.append((ends, planes[[a, b], 1:]))
    directions, known = main_directions(walls), [_through(*wall) for wall in walls]
    for ends, gradients in steps:
        sloping = gradients[np.hypot(*gradients.T) > 0.15]
        own = directions if len(directions) else np.arctan2(sloping[:, 1], sloping[:, 0])
        for line, crossed in straight_lines(ends, own, known + lines, spacing):
            same = next((k for k, other in enumerate(lines) if other is line), len(lines))
            if same == len(lines):
                lines.append(line)
                evidence.append(crossed)
            else:
                evidence[same] = np.r_[evidence[same], crossed]
    return extended(lines, evidence)


def main_directions(walls: Floats) -> Floats:
    """The angles, modulo a right angle, in which much of the outline runs; the commonest first."""
    steps = walls[:, 1] - walls[:, 0]
    order = np.argsort(-np.hypot(*steps.T), kind="stable")
    lengths, angles = np.hypot(*steps[order].T), np.arctan2(steps[order, 1], steps[order, 0])
    found = []
    while len(angles) and lengths[0] >= _MAIN_LENGTH:
        found.append(angles[0])
        other = np.abs(np.sin(2 * (angles - angles[0]))) > 2 * _SAME_ANGLE
        lengths, angles = lengths[other], angles[other]
    return np.array(found)


def straight_lines(
    ends: Floats, directions: Floats, known: list[Line], spacing: float
) -> Iterator[tuple[Line, Floats]]:
    """Lines that between them cross the `(m, 2, 2)` links, each with the middles of its own.

    A `known` line is preferred, and then one along or across one of the `directions`.
    """
    aligned = (directions[:, None] + np.arange(4) * np.pi / 2).ravel()
    angles, slack = np.r_[aligned, _ANY], _SLACK * spacing
    normals = np.c_[np.cos(angles), np.sin(angles)]
    least = min(_LEAST_LINKS, max(len(ends), 2))
    while len(ends) >= least:
        counts, offsets = _most_crossed(ends, normals, slack)
        best = int(counts.argmax())
        if len(aligned) and counts[: len(aligned)].max() >= _ALIGNED_SHARE * counts[best]:
            # Of nearly equal directions, the footprint's commoner one.
            best = int((counts[: len(aligned)] >= 0.9 * counts[: len(aligned)].max()).argmax())
        line = normals[best], float(offsets[best])
        crossed = _crossed(ends, line, slack)
        if crossed.sum() < least:
            return
        if best >= len(aligned):
            line = _refitted(ends[crossed], line, slack)
        if known:
            sides = ends @ np.array([n for n, _ in known]).T - [offset for _, offset in known]
            hits = ((sides.min(axis=1) <= slack) & (sides.max(axis=1) >= -slack))[crossed].sum(0)
            if hits.max() >= _KNOWN_SHARE * crossed.sum():
                line = known[int(hits.argmax())]
        yield line, ends[crossed].mean(axis=1)
        ends = ends[~crossed & ~_crossed(ends, line, 2 * slack)]


def _through(start: Floats, stop: Floats) -> Line:
    normal = np.array([start[1] - stop[1], stop[0] - start[0]]) / np.hypot(*(stop - start))
    return normal, float(normal @ start)


def _crossed(ends: Floats, line: Line, slack: float) -> Bools:
    sides = ends @ line[0] - line[1]
    return np.asarray((sides.min(axis=1) <= slack) & (sides.max(axis=1) >= -slack))


def _most_crossed(ends: Floats, normals: Floats, slack: float) -> tuple[Floats, Floats]:
    """For each normal, the most links that one line crosses in its sense, and that line's offset.

    A link that is only within `slack` counts half, so that the line is centred.
    """
    low, high = normals @ ends[:, 0].T, normals @ ends[:, 1].T
    start = np.minimum(low.min(axis=1), high.min(axis=1))[:, None] - slack
    low, high = (low - start) / _BIN, (high - start) / _BIN
    width = int(max(low.max(), high.max()) + slack / _BIN) + 3
    rows = np.arange(len(normals))[:, None] * width
    changes = np.zeros(len(normals) * width)
    for margin in (0, slack / _BIN):
        for edge, sign in ((low - margin, 0.5), (high + margin, -0.5)):
            bins = (rows + np.ceil(edge).astype(np.int64))[high > low]
            changes += sign * np.bincount(bins, minlength=len(changes))
    counts = changes.reshape(-1, width).cumsum(axis=1)
    most, first = counts.max(axis=1), counts.argmax(axis=1)
    after = (np.arange(width) > first[:, None]) & (counts < most[:, None])
    return most, start[:, 0] + _BIN * (first + np.maximum(after.argmax(axis=1) - 1, first)) / 2


def _refitted(ends: Floats, line: Line, slack: float) -> Line:
    """The line along the middles of the links, if it still crosses them all."""
    middles = ends.mean(axis=1)
    normal = np.linalg.eigh(np.cov(middles.T))[1][:, 0]
    refit = normal, float(normal @ middles.mean(axis=0))
    return refit if _crossed(ends, refit, slack).all() else line


def extended(lines: list[Line], evidence: list[Floats]) -> Floats:
    """Segments that cover the evidence and go on until they have met others, so that they close
    cells. Whole lines would cut a large building into a number of cells that is quadratic."""
    if not lines:
        return np.empty((0, 2, 2))
    normals, offsets = np.array([n for n, _ in lines]), np.array([offset for _, offset in lines])
    along, feet = normals[:, ::-1] * [-1, 1], normals * offsets[:, None]
    spans = [points @ direction for points, direction in zip(evidence, along, strict=True)]
    low, high = np.array([(s.min() - _OVERSHOOT, s.max() + _OVERSHOOT) for s in spans]).T
    sines = along @ normals.T
    with np.errstate(divide="ignore", invalid="ignore"):
        meeting = (offsets - feet @ normals.T) / sines  # how far along a row's line a column's is
    met = (np.abs(sines) > 0.2) & (low <= meeting.T) & (high >= meeting.T)
    reach = []
    for sign, end in ((-1, low), (1, high)):
        ahead = np.where(met & (sign * meeting > sign * end[:, None]), sign * meeting, 1e4)
        ahead = np.sort(np.c_[ahead, np.full((len(lines), _CROSSINGS), 1e4)], axis=1)
        reach.append(sign * (ahead[:, _CROSSINGS - 1] + 0.01))
    return np.stack([feet + along * distance[:, None] for distance in reach], axis=1)
