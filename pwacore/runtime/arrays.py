"""Names for the array types. Sample, edge and region numbers are always int32."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Bools = NDArray[np.bool_]
Offset = tuple[int, ...]

EPSILON = float(np.finfo(np.float64).eps)
