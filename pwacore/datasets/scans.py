"""A generated scan of a spinning LiDAR."""

import numpy as np

from pwacore.runtime.arrays import Floats

_YARD = np.array([(0, 0, -1 / 1.7), (0, 1 / 6, 0), (0, -1 / 6, 0), (0.1, 0, 0), (-0.1, 0, 0)])


def lidar_scan(rings: int = 32, steps: int = 512, noise: float = 0.01, seed: int = 0) -> Floats:
    """One turn of a LiDAR 1.7 m above a yard of 20 m by 12 m, with z up.

    Parameters
    ----------
    rings, steps : int
        The rings go from 2° above the horizon to 24° below, each once round.
    noise : float
        The deviation of a range, in metres.
    seed : int
        Of the noise.

    Returns
    -------
    ndarray, shape (rings · steps, 3)

    Examples
    --------
    >>> lidar_scan().shape
    (16384, 3)
    """
    up, turn = np.meshgrid(
        np.radians(np.linspace(2, -24, rings)), np.arange(steps) * 2 * np.pi / steps, indexing="ij"
    )
    rays = np.stack([np.cos(up) * np.cos(turn), np.cos(up) * np.sin(turn), np.sin(up)], axis=-1)
    rays = rays.reshape(-1, 3)
    ranges = 1 / (rays @ _YARD.T).max(axis=1)
    return np.asarray(rays * np.random.default_rng(seed).normal(ranges, noise)[:, None])
