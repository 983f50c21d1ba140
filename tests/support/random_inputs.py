"""Small, awkward inputs: ties, holes, weights, channels, volumes and odd stencils."""

import numpy as np
from oracles import GRID, GRID_3D, HEXAGONAL, KING, KNIGHT, Instance

import pwacore

LAYOUTS = [
    ((2, 4), GRID),
    ((3, 3), GRID),
    ((2, 4), KING),
    ((3, 3), KING),
    ((3, 3), HEXAGONAL),
    ((3, 3), KNIGHT),
    ((2, 2, 3), GRID_3D),
    ((2, 5), ((0, 1), (1, 0), (0, 2))),
    ((2, 5), ((0, 2), (1, 1))),
]


def tiny_case(seed, most=8):
    """A model, and the same problem for the oracle."""
    random = np.random.default_rng(seed)
    shape, offsets = LAYOUTS[seed % len(LAYOUTS)]
    channels = random.random() < 0.25
    y = random.integers(0, random.choice([2, 4, 9]), (*shape, 1 + channels)).astype(float)
    if random.random() < 0.3:
        y += random.normal(0, 0.2, y.shape)
    samples = y.reshape(-1, y.shape[-1])
    samples[random.permutation(len(samples))[most - (random.random() < 0.3) :]] = np.nan
    options = {
        "planar": bool(random.random() < 0.5),
        "weights": random.integers(1, 4, shape) if random.random() < 0.3 else None,
        "channel_axis": -1,
    }
    penalty = float(random.choice([0.125, 0.25, 0.5, 1, 2]))
    kind = type("Model", (pwacore.FittingModel,), {"offsets": offsets})
    return kind(y, penalty=penalty, **options), Instance(y, offsets, penalty, **options)


def patchwork(seed, shape, noise=0.05, rounded=False):
    """A few planes with slanted boundaries."""
    random = np.random.default_rng(seed)
    points = np.moveaxis(np.indices(shape), 0, -1)
    centres = random.random((4, len(shape))) * shape
    labels = np.square(points[..., None, :] - centres).sum(axis=-1).argmin(axis=-1)
    y = (points * random.normal(0, 0.1, (4, len(shape)))[labels]).sum(axis=-1)
    y += random.normal(0, 1, 4)[labels] + random.normal(0, noise, shape)
    return np.round(5 * y) / 5 if rounded else y
