import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pwacore

STENCILS = [oracles.GRID, oracles.KING, oracles.KNIGHT, oracles.HEXAGONAL, oracles.GRID_3D]


@given(st.sampled_from([*STENCILS, ((0, -2), (-1, 1))]), st.floats(0.5, 1), st.integers(0, 10**6))
def test_the_count_is_the_nullity_of_the_second_differences(offsets, density, seed):
    shape = (7, 8) if len(offsets[0]) == 2 else (3, 4, 5)
    region = np.random.default_rng(seed).random(shape) < density
    points = list(map(tuple, np.argwhere(region).tolist()))
    nullity = len(points) - np.linalg.matrix_rank(oracles.bend_matrix(points, offsets))
    assert pwacore.degrees_of_freedom(region, stencil=offsets) == nullity


@pytest.mark.parametrize(
    ("shape", "stencil", "count"),
    [
        ((1,), "grid", 1),
        ((9,), "king", 2),
        ((2, 2), "king", 4),
        ((40, 50), "grid", 4),
        ((40, 50), "king", 3),
        ((300, 4), [(0, 1)], 600),
        ((4, 4, 4), "grid", 8),
        ((4, 4, 4), "king", 4),
    ],
)
def test_boxes(shape, stencil, count):
    assert pwacore.degrees_of_freedom(np.ones(shape, bool), stencil=stencil) == count


@pytest.mark.parametrize("region", [(3, 3), [], True, [False, False], [1, np.nan], "##"])
def test_only_a_mask_is_a_region(region):
    with pytest.raises(pwacore.InputError, match="region"):
        pwacore.degrees_of_freedom(region)
