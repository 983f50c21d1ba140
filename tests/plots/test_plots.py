import io
import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import pwacore
from pwacore.plots.colours import HOLE, region_colours

pytestmark = pytest.mark.filterwarnings("error")

ROWS, COLUMNS = np.mgrid[:8, :10]
STEP = np.where(COLUMNS < 5, 1 + 0.1 * ROWS, 9.0)
STEP[2, 2] = np.nan


def fit(y, **options):
    return pwacore.fit(y, penalty=0.1, strategy="heuristic", **options)


def panels(figure):
    return {ax.get_title(): ax for ax in figure.axes if ax.get_title()}


def test_an_image_shows_input_regions_fit_and_residual_with_its_holes():
    y = STEP.copy()
    y[5, 2] += 0.2
    result = fit(y)
    shown = {title: ax.images[0] for title, ax in panels(result.plot()).items()}
    assert list(shown) == ["Input", "Regions", "Fit", "Residual"]
    for title, values in (("Input", y), ("Fit", result.fitted), ("Residual", y - result.fitted)):
        assert_array_equal(shown[title].get_array().filled(np.nan), values)
    assert shown["Input"].get_clim() == shown["Fit"].get_clim()
    for image in shown.values():
        is_hole = np.isclose(image.to_rgba(image.get_array())[..., :3], HOLE).all(axis=-1)
        assert_array_equal(is_hole, np.isnan(y))


def test_regions_that_touch_differ_in_colour():
    # With so few labels at random, every region touches more others than the palette has colours.
    labels = np.random.default_rng(0).integers(0, 40, (2, 40, 40)).astype(np.int32)
    colours = region_colours(labels)
    for down, right in ((0, 1), (1, 0), (1, 1), (1, -1)):
        inner = np.s_[:, 1:-1, 1:-1]
        same_label = labels == np.roll(labels, (down, right), (1, 2))
        same_colour = (colours == np.roll(colours, (down, right), (1, 2))).all(axis=-1)
        assert_array_equal(same_colour[inner], same_label[inner])


def test_a_volume_shows_slices_that_have_samples():
    volume = np.stack([np.full_like(STEP, np.nan), STEP, STEP + 1])
    figure = fit(volume).plot()
    assert [ax.get_ylabel() for ax in figure.axes if ax.get_ylabel()] == ["slice 1", "slice 2"]
    assert_array_equal(figure.axes[4].images[0].get_array().filled(np.nan), volume[2])


def test_a_thin_volume_is_sliced_along_its_thin_axis():
    volume = np.dstack([np.tile(STEP, (2, 2)), np.tile(STEP, (2, 2)) + 1])
    figure = fit(volume).plot()
    assert figure.axes[4].get_ylabel() == "slice 1 of axis 2"
    assert_array_equal(figure.axes[4].images[0].get_array().filled(np.nan), volume[..., 1])


def test_a_long_image_is_thinned_and_keeps_its_coordinates():
    y = np.add.outer([0.0, 1.0], np.arange(4500))
    image = fit(y).plot().axes[0].images[0]
    assert_array_equal(image.get_array(), y[:, ::3])
    assert image.get_extent() == [-0.5, 4499.5, 1.5, -0.5]


def test_segments_that_interleave_are_each_one_line():
    line = fit([0.0, 9, 0, 9, 0, 9], stencil=[(2,)]).plot().axes[0].lines[1]
    assert_allclose(line.get_ydata(), [0, 0, 0, np.nan, 9, 9, 9], atol=1e-9)


def test_a_signal_is_drawn_in_order_of_x_with_a_gap_between_segments():
    x, y = np.array([5.0, 0, 1, 6, 2, 7]), np.array([9.0, 0, 1, 9, 2, 9])
    samples, line = pwacore.fit_signal(y, x, n_segments=2).plot().axes[0].lines[:2]
    assert_array_equal(samples.get_xydata(), np.column_stack([x, y]))
    assert_array_equal(line.get_xdata(), [0, 1, 2, 5, 5, 6, 7])
    assert_allclose(line.get_ydata(), [0, 1, 2, np.nan, 9, 9, 9], atol=1e-9)


def test_the_surface_bridges_no_boundary_and_no_hole():
    figure = fit(STEP).plot("surface")
    figure.draw_without_rendering()
    facets = {title: len(ax.collections[0].get_paths()) for title, ax in panels(figure).items()}
    assert facets == {"Input": 7 * 9 - 4, "Fit": 7 * 8 - 4}


def test_the_trace_ends_at_the_objective_and_the_bound():
    result = pwacore.fit(STEP, penalty=0.1, time_limit=1)
    objective, bound = result.plot("trace").axes[0].lines
    assert (objective.get_ydata()[-1], bound.get_ydata()[-1]) == (result.objective, result.bound)


DAYS = np.arange("2024-01-01", "2024-01-11", dtype="M8[D]")
ODD = {
    "constant": lambda: fit(np.zeros((3, 3))),
    "one sample": lambda: fit(np.ones((1, 1))),
    "one row": lambda: fit(STEP[:1]),
    "colour first": lambda: fit(np.stack([STEP, -STEP, STEP]), channel_axis=0),
    "two channels": lambda: fit(np.dstack([STEP, STEP]), channel_axis=-1),
    "four axes": lambda: fit(np.ones((1, 2, 3, 3))),
    "depth": lambda: pwacore.fit_depth(STEP, strategy="heuristic"),
    "knight": lambda: fit(STEP, stencil=[(0, 1), (1, 0), (1, 2), (2, -1)]),
    "colour volume": lambda: fit(np.stack([[STEP, -STEP]] * 3), channel_axis=0),
    "1D": lambda: fit(STEP[2]),
    "1D channels first": lambda: fit(STEP[1:3], channel_axis=0),
    "dates": lambda: pwacore.fit_signal(STEP[2], DAYS, max_error=0.1),
    "durations": lambda: pwacore.fit_signal(STEP[2], DAYS - DAYS[0], penalty=1),
}


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *itertools.product(ODD, ["fit"]),
        *itertools.product(["one row", "colour volume"], ["surface"]),
        *itertools.product(["constant", "dates"], ["trace"]),
    ],
)
@pytest.mark.slow
def test_odd_results_are_drawn_without_a_warning(name, kind):
    figure = ODD[name]().plot(kind)
    assert isinstance(figure, Figure)
    picture = io.BytesIO()
    figure.savefig(picture, format="raw", dpi=30)
    assert len(set(picture.getvalue())) > 50


def test_kinds_that_do_not_exist():
    with pytest.raises(pwacore.InputError, match="'fit', 'surface', 'trace'"):
        fit(STEP).plot("3d")
    with pytest.raises(pwacore.InputError, match="no surface"):
        fit(STEP[0]).plot("surface")
