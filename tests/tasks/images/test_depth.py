import numpy as np
import pytest

import pwacore

FX, FY, CX, CY = CAMERA = 130.0, 120.0, 81.5, 58.0
ROWS, COLUMNS = np.indices((120, 160))
RAYS = np.stack([(COLUMNS - CX) / FX, (ROWS - CY) / FY, np.ones(ROWS.shape)], axis=-1)
NORMALS = np.array([[-0.8, 0, 0.6], [0.6, 0, 0.8], [0, 0.96, 0.28]])
DISTANCES = np.array([2.0, 2.5, 1.3])


def room():
    """The depth of two walls and a floor, and which of them each pixel sees."""
    nearness = RAYS @ NORMALS.T / DISTANCES
    return 1 / nearness.max(axis=-1), nearness.argmax(axis=-1)


@pytest.mark.parametrize("per_metre", [1, 1000])
def test_walls_get_their_planes_in_space(per_metre):
    depth, _ = room()
    given = depth if per_metre == 1 else np.round(depth * per_metre).astype(np.uint16)
    result = pwacore.fit_depth(given, CAMERA)
    assert result.normals == pytest.approx(NORMALS, abs=2e-3)
    assert result.distances == pytest.approx(DISTANCES * per_metre, rel=2e-3)
    assert result.fitted == pytest.approx(depth * per_metre, rel=0.02)
    points = RAYS * result.fitted[..., None]
    heights = (points * result.normals[result.labels]).sum(axis=-1)
    assert heights == pytest.approx(result.distances[result.labels])
    assert np.array_equal(result.regions()["distance"], result.distances)


def test_a_matrix_and_an_upward_axis():
    depth, _ = room()
    result = pwacore.fit_depth(depth, [[FX, 0, CX], [0, -FY, CY], [0, 0, 1]])
    assert result.normals == pytest.approx(NORMALS * [1, -1, 1], abs=1e-6)


def test_the_objective_is_in_inverse_depth():
    depth, _ = room()
    depth *= 1 + np.random.default_rng(0).normal(0, 0.002, depth.shape)
    result = pwacore.fit_depth(depth, penalty=0.004)
    cuts = sum(np.count_nonzero(np.diff(result.labels, axis=axis)) for axis in (0, 1))
    error = np.abs(1 / result.fitted - 1 / depth).sum()
    assert result.objective == pytest.approx(error + 0.004 * cuts)
    assert result.normals is result.distances is result.intrinsics is None


def test_zero_is_missing_and_predict_fills_it_with_depth():
    depth, _ = room()
    holed = depth.copy()
    holed[10:30, 10:30], holed[5, 150] = 0, np.inf
    given = holed.copy()
    result = pwacore.fit_depth(given)
    assert np.array_equal(given, holed)
    assert np.array_equal(result.labels < 0, holed != depth)
    assert np.array_equal(np.isnan(result.fitted), holed != depth)
    assert result.predict()[holed != depth] == pytest.approx(depth[holed != depth])


@pytest.mark.parametrize("tilt", np.geomspace(3e-5, 1e-3, 7))
def test_a_wall_in_whole_millimetres_is_one_region(tilt):
    rows, columns = np.indices((240, 320))
    assert pwacore.fit_depth(np.round(1000 / (0.5 + tilt * (columns + 0.3 * rows)))).n_regions == 1


def test_beyond_the_horizon_depth_is_infinite():
    floor = pwacore.fit_depth(1 / (0.1 + 0.01 * ROWS))
    assert floor.predict([[10, 0], [-20, 0]]) == pytest.approx([5, np.inf])


@pytest.mark.parametrize(
    ("depth", "options", "cause"),
    [
        (np.zeros((4, 4)), {}, "every sample is missing"),
        ([[1, -1], [1, 1]], {}, "negative"),
        (np.ones(4), {}, "rows and columns"),
        (np.ones((4, 4)), {"channel_axis": 0}, "no channels"),
        (np.ones((4, 4)), {"intrinsics": (1, 2, 3)}, "3×3"),
        (np.ones((4, 4)), {"intrinsics": (0, 1, 2, 2)}, "focal"),
        (np.ones((4, 4)), {"intrinsics": [[9, 0, 0], [0, 9, 0], [2, 2, 1]]}, "transposed"),
    ],
)
def test_bad_input_names_its_cause(depth, options, cause):
    with pytest.raises(pwacore.InputError, match=cause):
        pwacore.fit_depth(depth, **options)
