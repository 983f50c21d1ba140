"""A check of solids after ISO 19107, which shares no code with their builder."""

import collections
import itertools

import numpy as np

TOUCH = 1e-4  # metres; nearer than this is contact


def faults(vertices, surfaces, flatness=0.01):
    """What is wrong with one shell, given as rings of numbers of vertices. Empty if nothing is."""
    used = sorted({v for rings in surfaces for ring in rings for v in ring})
    points = np.asarray(vertices, float) - np.asarray(vertices, float)[used[0]]
    found = set()
    if len({tuple(p) for p in points[used].round(4)}) < len(used):
        found.add("repeated vertex")
    if any(len(set(ring)) < max(len(ring), 3) for rings in surfaces for ring in rings):
        return ["degenerate ring"]
    edges = collections.Counter(e for rings in surfaces for e in edges_of(rings))
    if any(count != 1 or edges[b, a] != 1 for (a, b), count in edges.items()):
        return ["not closed and oriented"]
    if not one_fan_at_each_vertex(surfaces):
        found.add("not a manifold")
    if pieces(edges, surfaces) > 1:
        found.add("not connected")
    if volume(points, surfaces) <= 0:
        found.add("inside out")
    lines = np.array([edge for edge in edges if edge[0] < edge[1]])
    if edges_touch(points, lines):
        found.add("edges meet")
    for rings in surfaces:
        areas = [vector_area(points[ring]) for ring in rings]
        if np.linalg.norm(areas[0]) < 1e-7 or any(a @ areas[0] >= 0 for a in areas[1:]):
            return ["no area, or a hole that runs the wrong way"]
        own = [v for ring in rings for v in ring]
        middle, normal = points[own].mean(axis=0), areas[0] / np.linalg.norm(areas[0])
        heights = (points - middle) @ normal
        if np.abs(heights[own]).max() > flatness:
            found.add("not planar")
        if pierced(points, lines, rings, heights, normal):
            found.add("an edge pierces a surface")
    return sorted(found)


def edges_of(rings):
    return [(ring[k - 1], ring[k]) for ring in rings for k in range(len(ring))]


def vector_area(ring):
    return np.cross(ring - ring[0], np.roll(ring, -1, axis=0) - ring[0]).sum(axis=0) / 2


def volume(vertices, surfaces):
    points = np.asarray(vertices, float) - np.asarray(vertices, float)[0]
    return sum(vector_area(points[r]) @ points[r[0]] for rings in surfaces for r in rings) / 3


def one_fan_at_each_vertex(surfaces):
    """A surface that touches itself at a vertex has two corners there, which are kept together."""
    links = collections.defaultdict(list)
    for number, rings in enumerate(surfaces):
        for a, b in edges_of(rings):
            links[a].append((b, -1 - number))
            links[b].append((a, -1 - number))
    return all(count_components(pairs) == 1 for pairs in links.values())


def pieces(edges, surfaces):
    return count_components([*edges, *((s[0][0], ring[0]) for s in surfaces for ring in s)])


def count_components(pairs):
    groups = []
    for pair in map(set, pairs):
        meeting = [group for group in groups if group & pair]
        groups = [group for group in groups if not group & pair] + [pair.union(*meeting)]
    return len(groups)


def edges_touch(points, lines):
    """Whether two edges cross, or a vertex lies on an edge that does not end in it."""
    start, step = points[lines[:, 0]], points[lines[:, 1]] - points[lines[:, 0]]
    for v in np.unique(lines):
        share = np.clip(((points[v] - start) * step).sum(1) / (step**2).sum(1), 0, 1)
        apart = np.linalg.norm(start + share[:, None] * step - points[v], axis=1)
        if (apart[(lines != v).all(axis=1)] < TOUCH).any():
            return True
    i, j = np.array(list(itertools.combinations(range(len(lines)), 2))).T
    normal, offset = np.cross(step[i], step[j]), start[j] - start[i]
    size = (normal**2).sum(axis=1)
    skew = (size > 1e-14) & (lines[i, :, None] != lines[j, None, :]).all(axis=(1, 2))
    i, j, normal, offset, size = i[skew], j[skew], normal[skew], offset[skew], size[skew]
    s, t = ((np.cross(offset, step[k]) * normal).sum(axis=1) / size for k in (j, i))
    close = np.abs((offset * normal).sum(axis=1)) < TOUCH * np.sqrt(size)
    return bool((close & (s > 0) & (s < 1) & (t > 0) & (t < 1)).any())


def pierced(points, lines, rings, heights, normal):
    """Whether an edge passes through a surface, or lies in it, clear of its boundary."""
    slack = np.abs(heights[[v for ring in rings for v in ring]]).max() + TOUCH
    a, b = heights[lines.T]
    through = (a * b < 0) & (np.minimum(np.abs(a), np.abs(b)) > slack)
    share = (a[through] / (a - b)[through])[:, None]
    ends = points[lines]
    within = ends[(np.abs(a) <= slack) & (np.abs(b) <= slack)].mean(axis=1)
    hits = np.r_[ends[through, 0] * (1 - share) + ends[through, 1] * share, within]
    start, stop = (
        points[list(side)][None] - hits[:, None] for side in zip(*edges_of(rings), strict=True)
    )
    turns = np.arctan2(np.cross(start, stop) @ normal, (start * stop).sum(axis=2)).sum(axis=1)
    step = stop - start
    nearest = start + step * np.clip(-(start * step).sum(2) / (step**2).sum(2), 0, 1)[..., None]
    clear = np.linalg.norm(nearest, axis=2).min(axis=1) > 2 * slack
    return bool((clear & (np.abs(turns) > np.pi)).any())


def solid_faults(solid):
    """The faults of every shell of a `Solid`."""
    shells = collections.defaultdict(list)
    for part, rings in zip(solid.parts, solid.surfaces, strict=True):
        shells[part].append(rings)
    return [fault for shell in shells.values() for fault in faults(solid.vertices, shell)]
