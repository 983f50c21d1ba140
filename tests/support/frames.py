"""A floor 1 m below the camera and a wall 3 m ahead, in mm, with the faults of real sensors."""

import numpy as np
from scipy import ndimage

CAMERA = (260, 260, 159.5, 119.5)
ROWS, COLUMNS = np.indices((240, 320))
_TO_FLOOR = 1000 * 260 / np.maximum(ROWS - 119.5, 1e-9)
FLOOR = _TO_FLOOR < 3000
CLEAN = np.minimum(_TO_FLOOR, 3000)


def frame(kind="white", seed=0):
    rng = np.random.default_rng(seed)
    noise = ndimage.gaussian_filter(rng.normal(size=CLEAN.shape), 2 * (kind == "blurred"))
    depth = np.round(1 / (1 / CLEAN + 2e-6 * noise / noise.std()))
    if kind == "sparse":
        depth[rng.random(depth.shape) > 0.05] = 0
    if kind == "scan lines":
        depth[ROWS % 12 != 5] = 0
    if kind == "saturated":
        depth[rng.random(depth.shape) < 0.003] = 65535
    return depth.astype(np.uint16)


def covering(truth, found):
    """Each true plane's best intersection over union, averaged by area."""
    known = truth >= 0
    shared = np.zeros((truth.max() + 1, found.max() + 2))
    np.add.at(shared, (truth[known], found[known] + 1), 1)
    sizes, shared = shared.sum(axis=1, keepdims=True), shared[:, 1:]
    best = (shared / (sizes + shared.sum(axis=0) - shared)).max(axis=1, initial=0)
    return float(best @ sizes[:, 0] / sizes.sum())
