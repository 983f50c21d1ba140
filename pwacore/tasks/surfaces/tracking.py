"""Ids that stay with a surface from one frame to the next."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pwacore.results.surfaces import Surfaces

_DRAWN = 5000  # samples
_LEAST_SHARED = 0.25  # of the smaller of two surfaces
_TURN, _SHIFT = 0.35, 0.25  # from frame to frame: in radians, and as a share of the depth


def with_ids(found: Surfaces, previous: Surfaces | None) -> Surfaces:
    """Each surface takes the id of the one that it covers most, if their planes are alike."""
    if previous is None:
        return found
    ids = np.full(found.n_surfaces, -1, np.int64)
    now, before = _samples_alike(found, previous)
    new, old = found.labels.ravel()[now], previous.labels.ravel()[before]
    sizes = [np.bincount(each + 1)[1:] for each in (new, old)]
    both = (new >= 0) & (old >= 0)
    both &= np.abs(found.y.ravel()[now] / previous.y.ravel()[before] - 1) < _SHIFT
    width = max(previous.n_surfaces, 1)
    keys, shared = np.unique(new[both].astype(np.int64) * width + old[both], return_counts=True)
    a, b = np.divmod(keys, width)
    alike = shared >= _LEAST_SHARED * np.minimum(sizes[0][a], sizes[1][b])
    if found.normals is not None and previous.normals is not None:
        alike &= (found.normals[a] * previous.normals[b]).sum(axis=1) > np.cos(_TURN)
    overlap, taken = shared / (sizes[0][a] + sizes[1][b] - shared), set()
    for pair in np.flatnonzero(alike)[np.argsort(-overlap[alike], kind="stable")].tolist():
        if ids[a[pair]] < 0 and b[pair] not in taken:
            ids[a[pair]] = previous.ids[b[pair]]
            taken.add(b[pair])
    first, count = max(previous.next_id, previous.n_surfaces), np.count_nonzero(ids < 0)
    ids[ids < 0] = first + np.arange(count)
    return replace(found, ids=ids, next_id=int(first + count))


def _samples_alike(
    found: Surfaces, previous: Surfaces
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Some samples of each, in pairs that lie in the same direction."""
    if found.origin is None or previous.origin is None:
        step = max(int(np.sqrt(found.labels.size / _DRAWN)), 1)
        rows, columns = found.labels.shape
        drawn = (np.arange(0, rows, step)[:, None] * columns + np.arange(0, columns, step)).ravel()
        return drawn, drawn
    from scipy.spatial import KDTree

    assert found.rays is not None
    assert previous.rays is not None
    now, before = (np.flatnonzero(each.y > 0) for each in (found, previous))
    now, before = now[:: len(now) // _DRAWN + 1], before[:: len(before) // (4 * _DRAWN) + 1]
    if not len(before):
        return before, before
    nearest = KDTree(previous.rays.reshape(-1, 3)[before]).query(found.rays.reshape(-1, 3)[now])[1]
    return now, before[nearest]
