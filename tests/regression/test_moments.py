import numpy as np
import pytest

from pwacore.regression import moments as m

RNG = np.random.default_rng(0)
POSITIONS = RNG.uniform(-5, 5, (400, 2))
DESIGN = np.c_[np.ones(400), POSITIONS]


def test_planes_and_distances_are_those_of_least_squares():
    labels, values = RNG.integers(-1, 3, 400).astype(np.int32), RNG.normal(size=400)
    sums = m.sum_moments(labels, POSITIONS, values, 4)
    planes, other = m.planes_of(sums), (0.3, -1.0, 2.0)
    assert np.isnan(planes[3]).all()
    for label in range(3):
        design, own = DESIGN[labels == label], values[labels == label]
        best = np.linalg.lstsq(design, own)[0]
        np.testing.assert_allclose(planes[label], best, atol=1e-7)
        assert sums[label, m.COUNT] == len(own)
        expected = np.sqrt(np.mean((design @ other - design @ best) ** 2))
        assert m.departure(sums[label], other) == pytest.approx(expected)


def test_a_plane_is_linear_in_rays_all_the_way_round():
    sums, plane = np.zeros((1, m.N_MOMENTS)), np.array([0.1, -0.2, 0.5])
    for ray in RNG.normal(size=(50, 3)):
        m.add_sample(sums, 0, *ray, ray @ plane)
    np.testing.assert_allclose(m.planes_of(sums)[0], plane, atol=1e-7)


def test_only_listed_coplanar_parts_join():
    labels = np.digitize(POSITIONS[:, 0], [-3, -1, 0, 2, 4]).astype(np.int32)
    values = np.abs(POSITIONS[:, 0]) + RNG.normal(0, 0.01, 400)
    sums = m.sum_moments(labels, POSITIONS, values, 7)
    pairs = np.array([(1, 2), (1, 0), (2, 3), (3, 4), (5, 6)], np.int32)
    assert m.join_coplanar(sums, pairs, 0.02).tolist() == [0, 0, 0, 3, 3, 5, 6]
    assert m.join_coplanar(sums, pairs[:0], 9.0).tolist() == list(range(7))
