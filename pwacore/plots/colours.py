"""Colours for regions and holes, and ranges for colour scales."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from skimage.color import lab2rgb

from pwacore.runtime.arrays import Floats, Ints

HOLE = (0.68, 0.68, 0.68)
_GOLDEN_ANGLE = 2.399963
_MOST_COLOURED = 5_000  # in a picture with more regions, the rest are specks of a few pixels
# Colours are chosen in CIELAB, where distances are about what the eye sees.
_CHROMA = 30.0  # calm, and within sRGB at every hue
_LEVEL = 3.0 + 16.0j  # the colour of a level plane: sand, since grey marks holes
_DISTINCT = 11.0
_SHADES = np.array(
    [
        (lightness, shift.real, shift.imag)
        for shift in (0j, 12 + 0j, -6 + 10j, -6 - 10j)
        for lightness in (77.0, 65.0, 88.0, 53.0)
    ]
)


def region_colours(slices: Ints, planes: Floats | None = None) -> Floats:
    """RGB for labels shaped `(slices, rows, columns)`. Regions that touch in a slice differ."""
    pairs = [
        np.stack([first[first != second], second[first != second]], axis=1)
        for first, second in (
            (slices[:, :, :-1], slices[:, :, 1:]),
            (slices[:, :-1], slices[:, 1:]),
            (slices[:, :-1, :-1], slices[:, 1:, 1:]),
            (slices[:, :-1, 1:], slices[:, 1:, :-1]),
        )
    ]
    return label_colours(slices, np.concatenate(pairs), planes)


def label_colours(labels: Ints, touching: Ints, planes: Floats | None = None) -> Floats:
    """RGB for each of `labels`, so that the two of each row of `touching` differ.

    With `planes`, the hue is the direction in which a region slopes along their last two axes, and
    the shade tells neighbours apart.
    """
    sizes = np.bincount(labels[labels >= 0], minlength=1)
    a, b = touching[(touching >= 0).all(axis=1)].T
    around = sparse.csr_array((np.ones(len(a), bool), (a, b)), shape=(len(sizes),) * 2)
    around = around + around.T
    tints = _tints(sizes, planes)
    wanted = np.c_[np.zeros(len(tints)), tints.real, tints.imag]
    chosen = np.full_like(wanted, np.inf)
    order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    for region in order[:_MOST_COLOURED].tolist():
        taken = chosen[around.indices[around.indptr[region] : around.indptr[region + 1]]]
        offers = wanted[region] + _SHADES
        apart = np.linalg.norm(offers[:, None] - taken, axis=2).min(axis=1, initial=_DISTINCT)
        chosen[region] = offers[apart.argmax()]
    rest = np.flatnonzero(np.isinf(chosen[:, 0]))
    chosen[rest] = wanted[rest] + _SHADES[rest % len(_SHADES)]
    return np.asarray(np.vstack([lab2rgb(chosen), HOLE])[labels])


def id_colours(ids: NDArray[Any]) -> Floats:
    """RGB that depends on the id alone, so that it stays in a video; and a last row for none."""
    tints = _CHROMA * np.exp(1j * _GOLDEN_ANGLE * ids)
    return np.vstack([lab2rgb(np.c_[_SHADES[ids % 3, 0], tints.real, tints.imag]), (0.2,) * 3])


def _tints(sizes: NDArray[Any], planes: Floats | None) -> NDArray[np.complex128]:
    """For each label, `a + b i` of CIELAB."""
    if planes is None or planes.shape[1] < 3:
        return np.asarray(_CHROMA * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(sizes))))
    slopes = np.nan_to_num(
        np.atleast_3d(planes)[: len(sizes), -2:].mean(axis=2), posinf=0, neginf=0
    )
    gradients = slopes[:, 0] + 1j * slopes[:, 1]
    order = np.argsort(np.abs(gradients))
    steep = np.abs(gradients[order[np.searchsorted(np.cumsum(sizes[order]), 0.9 * sizes.sum())]])
    return _tint(gradients, np.minimum(np.abs(gradients), 2 * steep) / (steep or 1.0))


def facing_colours(downhill: Floats) -> Floats:
    """RGB for slopes `(..., 2)` towards east and north. South is warm, and north cool."""
    turned = (downhill @ np.array([1, 1j])) * np.exp(0.75j * np.pi)
    tints = _tint(turned, np.abs(turned))
    return np.asarray(
        lab2rgb(np.stack([86 - 0.55 * np.abs(tints), tints.real, tints.imag], axis=-1))
    )


def _tint(gradients: NDArray[Any], steepness: Floats) -> NDArray[np.complex128]:
    share = np.tanh(4 * steepness)
    return np.asarray(share * _CHROMA * np.exp(1j * np.angle(gradients)) + (1 - share) * _LEVEL)


def robust_range(values: Floats) -> tuple[float, float]:
    """A range that is never empty, and that a few outliers do not stretch."""
    known = values[np.isfinite(values)]
    if known.size == 0:
        return 0.0, 1.0
    low, high = np.percentile(known, [0.5, 99.5])
    if low == high:
        low, high = known.min(), known.max()
    margin = 0.0 if low < high else abs(low) / 10 or 1.0
    return float(low - margin), float(high + margin)
