import numpy as np
import pandas as pd
import pytest
from skimage.measure import regionprops

import pwacore
from pwacore import datasets

ROWS, COLUMNS = np.indices((20, 30))
CLEAN = np.where(COLUMNS < 10, 0.1 * ROWS, np.where(ROWS < 8, 5.0, 9 + 0.2 * COLUMNS))


def quick(y, **options):
    return pwacore.fit(y, strategy="heuristic", **options)


@pytest.fixture(scope="module")
def real():
    return quick(datasets.motorcycle(step=8), penalty=3)


def test_predict_between_and_beyond_the_samples():
    result = quick(CLEAN, penalty=0.1)
    points = [[2.5, 3.25], [-10, 0], [3, 20], [15, 100]]
    assert result.predict(points) == pytest.approx([0.25, -1, 5, 29])
    assert result.predict([2.5, 3.25]).shape == ()
    assert result.predict(np.zeros((0, 2))).shape == (0,)


def test_predict_fills_holes_from_the_nearest_region():
    y = CLEAN.copy()
    y[12:17, 8:12] = y[0, :5] = np.nan
    assert quick(y, penalty=0.1).predict() == pytest.approx(CLEAN)


def test_predict_repeats_the_fit_where_there_are_samples(real):
    known, predicted = real.labels >= 0, real.predict()
    assert predicted[known] == pytest.approx(real.fitted[known], abs=1e-8)
    assert np.isfinite(predicted).all()


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_channels_keep_their_axis(axis):
    y = np.stack([CLEAN, -CLEAN], axis=axis)
    result = quick(y, penalty=0.1, channel_axis=axis)
    assert result.predict() == pytest.approx(y)
    assert result.predict([[3, 20]]) == pytest.approx(np.array([[5, -5]]))
    assert result.regions()["slope_1_channel_1"] == pytest.approx([0, 0, -0.2])


def test_a_signal_takes_plain_positions():
    result = quick([0, 1, 2, 3, 10, 10, 10], penalty=0.5)
    assert result.predict([0.5, 5.5]) == pytest.approx([0.5, 10])


@pytest.mark.parametrize("points", [[1, 2, 3], [[np.nan, 0]], "here"])
def test_bad_points_are_refused(real, points):
    with pytest.raises(pwacore.InputError, match="points"):
        real.predict(points)


def test_the_table_agrees_with_skimage(real):
    table = pd.DataFrame(real.regions())
    measured = regionprops(real.labels + 1, np.abs(real.fitted - real.y))
    assert table["label"].tolist() == [region.label - 1 for region in measured]
    assert table["size"].tolist() == [region.area for region in measured]
    boxes = table[["start_0", "start_1", "stop_0", "stop_1"]].to_numpy()
    assert np.array_equal(boxes, [region.bbox for region in measured])
    assert table["mean_error"].tolist() == pytest.approx([r.intensity_mean for r in measured])
    assert np.array_equal(table[["intercept", "slope_0", "slope_1"]], real.planes)


@pytest.mark.parametrize("stencil", ["grid", "king"])
def test_errors_and_boundaries_add_up_to_the_objective(stencil):
    y = datasets.motorcycle(step=12)
    weights = np.random.default_rng(0).uniform(0.5, 2, y.shape)
    result = quick(y, penalty=2, weights=weights, stencil=stencil)
    total = result.regions()["error"].sum() + 2 * result.graph().size("length")
    assert total == pytest.approx(result.objective)


def test_the_graph_has_sizes_lengths_and_jumps():
    graph = quick(CLEAN, penalty=0.1).graph()
    assert dict(graph.nodes(data="size")) == {0: 200, 1: 160, 2: 240}
    assert {(a, b): n for a, b, n in graph.edges(data="length")} == {
        (0, 1): 8,
        (0, 2): 12,
        (1, 2): 20,
    }
    assert graph.edges[0, 1]["jump"] == pytest.approx(5 - 0.35)
    assert graph.edges[1, 2]["jump"] == pytest.approx(4 + 0.2 * 19.5)


def test_regions_apart_have_no_edge():
    graph = quick(np.where(COLUMNS == 10, np.nan, 1.0)).graph()
    assert (graph.number_of_nodes(), graph.number_of_edges()) == (2, 0)
