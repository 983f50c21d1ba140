"""Planes in inverse depth, as depths and as planes in the camera's frame."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pwacore.runtime.arrays import Floats


def reciprocal(values: Floats) -> Floats:
    """Depth from inverse depth, or the reverse. What is not positive lies at infinity."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(values <= 0, np.inf, 1 / values)


def columns_in_space(normals: Floats | None, distances: Floats | None) -> dict[str, NDArray[Any]]:
    """A table's columns for planes in the camera's frame; none without intrinsics."""
    if normals is None:
        return {}
    table = {f"normal_{name}": column.copy() for name, column in zip("xyz", normals.T, strict=True)}
    return table | {"distance": np.array(distances)}
