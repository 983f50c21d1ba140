"""Per-edge arrays from pictures: cuts that are cheap along a guide's edges, or forced by zones."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pwacore.model.fitting import stencil_offsets
from pwacore.problem.inputs import real_array
from pwacore.runtime.arrays import Bools, Floats, Offset
from pwacore.runtime.errors import InputError

_Stencil = str | Sequence[Sequence[int]]
_Box = tuple[slice, ...]

_CHEAPEST = 0.1  # free cuts would let the fit follow the noise wherever the guide has texture
_PER_MEAN_STEP = 3.0  # a step of this many mean steps is an edge; noise hardly ever is
_MOST_CHANNELS = 4


def guide_weights(guide: ArrayLike, shape: Sequence[int], stencil: _Stencil = "grid") -> Floats:
    """`edge_weights` for samples of this `shape`: 1 where `guide` is smooth, to 0.1 at its edges.

    Parameters
    ----------
    guide : array_like
        Of that shape, perhaps with a last axis of channels, in any unit. Where it is missing, a
        cut costs what it always does.
    shape : sequence of int
        Of the samples.
    stencil : str or sequence of offsets
        As in `fit`.

    Returns
    -------
    ndarray, shape (offsets, *shape)

    Raises
    ------
    InputError
        If the picture does not have that shape.

    Examples
    --------
    >>> guide_weights(np.eye(4), (4, 4)).shape
    (2, 4, 4)
    """
    image = _like_samples(guide, "guide", tuple(shape))
    offsets = stencil_offsets(stencil, len(shape))
    weights = np.ones((len(offsets), *shape))
    for direction, (tails, heads) in zip(weights, _ends(offsets), strict=True):
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.abs(image[heads] - image[tails]).sum(axis=-1)
        known = steps[np.isfinite(steps)]
        if known.any():
            # A few sentinels must not make all other edges look faint.
            usual = np.minimum(known, np.quantile(known[known > 0], 0.95, method="lower")).mean()
            contrast = np.minimum(np.nan_to_num(steps / (_PER_MEAN_STEP * usual)), 10)
            direction[tails] = _CHEAPEST + (1 - _CHEAPEST) * np.exp(-(contrast**2))
    return weights


def zone_cuts(zones: ArrayLike, shape: Sequence[int], stencil: _Stencil = "grid") -> Bools:
    """`must_cut` for samples of this `shape`: different values of `zones` lie in different regions.

    Parameters
    ----------
    zones : array_like
        Of that shape, perhaps with a last axis of channels. Missing is a value like any other.
    shape : sequence of int
        Of the samples.
    stencil : str or sequence of offsets
        As in `fit`.

    Returns
    -------
    ndarray, shape (offsets, *shape)

    Raises
    ------
    InputError
        If the picture does not have that shape.

    Examples
    --------
    >>> int(zone_cuts([[1, 1, 2], [1, 1, 2]], (2, 3)).sum())
    2
    """
    image = _like_samples(zones, "zones", tuple(shape))
    if (ids := np.asarray(zones)).dtype.kind in "iu":  # floats would make one of two large ones
        ranks = np.unique(ids, return_inverse=True)[1].reshape(image.shape)
        image = np.where(np.isnan(image), np.nan, ranks)
    offsets = stencil_offsets(stencil, len(shape))
    cuts = np.zeros((len(offsets), *shape), np.bool_)
    for direction, (tails, heads) in zip(cuts, _ends(offsets), strict=True):
        a, b = image[tails], image[heads]
        direction[tails] = ((a != b) & ~(np.isnan(a) & np.isnan(b))).any(axis=-1)
    return cuts


def _like_samples(given: ArrayLike, name: str, shape: tuple[int, ...]) -> Floats:
    """With a last axis for channels."""
    image = real_array(given, name)
    if image.shape == shape:
        return image[..., None]
    if image.shape[:-1] != shape or image.shape[-1] > _MOST_CHANNELS:
        raise InputError(
            f"the shape of the {name} is {image.shape}, but the samples have shape {shape}"
        )
    return image


def _ends(offsets: Sequence[Offset]) -> Iterator[tuple[_Box, _Box]]:
    """For each offset, the slices of the tails and of the heads of its edges."""
    for offset in offsets:
        yield (
            tuple(slice(None, -step) if step > 0 else slice(-step, None) for step in offset),
            tuple(slice(None, step) if step < 0 else slice(step, None) for step in offset),
        )
