"""The heuristic on scattered points, beside SciPy's triangulation and a lattice of as many samples.

python benchmarks/points.py
"""

import resource
import sys
from collections.abc import Iterator

import numpy as np
from printing import Row, show
from scipy.spatial import Delaunay
from timing import fastest

import pwacore


def terraces(points: np.ndarray) -> np.ndarray:
    """Gables on steps, 40 samples wide, with noise."""
    x, y = np.moveaxis(points, -1, 0)
    noise = np.random.default_rng(1).normal(0, 0.05, x.shape)
    return 0.2 * np.abs(x % 40 - 20) + 3 * (y // 40 % 2) + noise


def rows() -> Iterator[Row]:
    yield "points", "fit_points", "Delaunay", "fit", "ratio to both", "peak memory"
    for side in (316, 1000):
        points = np.random.default_rng(0).uniform(0, side, (side**2, 2))
        y, image = terraces(points), terraces(np.moveaxis(np.indices((side, side)), 0, -1))
        calls = [
            lambda: pwacore.fit_points(points, y),  # noqa: B023
            lambda: Delaunay(points),  # noqa: B023
            lambda: pwacore.fit(image),  # noqa: B023
        ]
        seconds = fastest(calls, 2)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            1e9 if sys.platform == "darwin" else 1e6
        )
        ratio = f"{seconds[0] / seconds[1:].sum():.2f}"
        yield f"{side**2:,}", *(f"{each:.2f} s" for each in seconds), ratio, f"{peak:.2f} GB"


if __name__ == "__main__":
    show("points", rows())
