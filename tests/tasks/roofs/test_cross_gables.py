"""Where two ridges cross, the faces meet in one vertex."""

import pytest

import pwacore


@pytest.mark.parametrize("seed", [0, 3, 11, 12])
def test_ridges_that_cross_meet_in_one_vertex(seed):
    cross = pwacore.datasets.house("cross", angle=17 * seed, seed=seed)
    solid = pwacore.fit_roof(cross.points, cross.footprint, cross.ground).solid()
    assert (solid.status, len(solid.vertices)) == ("ok", 12 + 12 + 4 + 1)
