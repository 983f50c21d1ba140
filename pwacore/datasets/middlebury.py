"""A real disparity map."""

import numpy as np

from pwacore.datasets.options import whole_number
from pwacore.runtime.arrays import Floats


def motorcycle(*, step: int = 1) -> Floats:
    """Every `step`-th sample of a real 500×741 disparity map, in pixels, with NaN in its holes.

    From the Middlebury 2014 stereo data of Scharstein et al., as shipped with scikit-image.

    Parameters
    ----------
    step : int

    Examples
    --------
    >>> motorcycle(step=10).shape
    (50, 75)
    """
    from skimage.data import stereo_motorcycle

    step = whole_number(step, "step", 1)
    disparity = np.array(stereo_motorcycle()[2][::step, ::step], np.float64)
    disparity[~np.isfinite(disparity)] = np.nan
    return disparity
