import numpy as np
import pytest
from scipy import ndimage

import pwacore
from pwacore import datasets

ROWS, COLUMNS = np.indices((120, 160))
NOISE = np.random.default_rng(0).normal(size=ROWS.shape)
DISC = np.hypot(ROWS - 50, COLUMNS - 60) < 30
ROUNDED = np.round(np.where(DISC, 40 + 0.1 * ROWS, 0.07 * COLUMNS + 0.03 * ROWS))
KINDS = {
    "noisy": DISC + 0.05 * NOISE,
    "clean": np.where(DISC, 1 + 0.01 * ROWS, 0.003 * COLUMNS),
    "rounded": ROUNDED,
    "binary": DISC * 1.0,
    "rare flips of the last digit": np.round(3 * DISC + 0.25 * NOISE),
    "noise on a flat background": np.where(DISC, 5 + 0.2 * NOISE, 0),
    "a dot": (np.hypot(ROWS - 50, COLUMNS - 60) < 4) * 1.0,
    "a crease": np.abs(COLUMNS - 80.0),
}


def chosen(y, **options):
    return pwacore.GridModel(y, **options).penalty


def regions(y, **options):
    return pwacore.fit(y, strategy="heuristic", **options).n_regions


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_data_gets_its_two_regions(kind):
    assert regions(KINDS[kind]) == 2


@pytest.mark.parametrize("kind", KINDS)
def test_it_scales_with_the_data_and_ignores_offset_and_tilt(kind):
    y = KINDS[kind]
    penalty = chosen(y)
    for factor in (1e-6, -3.0, 1e40):
        assert chosen(y * factor) == pytest.approx(penalty * abs(factor), rel=1e-3)
    assert chosen(y + 1e4) == pytest.approx(penalty, rel=1e-3)
    assert chosen(y + 0.37 * ROWS - 2.1 * COLUMNS) == pytest.approx(penalty, rel=1e-3)
    assert chosen((y * 1e-6).astype(np.float32)) == pytest.approx(penalty * 1e-6, rel=1e-2)
    assert chosen(y.T[::-1]) == pytest.approx(penalty, rel=0.1)


@pytest.mark.parametrize("name", ["scene1", "scene2flat", "scene3"])
@pytest.mark.parametrize(("size", "noise"), [(5, 0), (5, 0.005), (20, 0), (20, 0.02)])
def test_the_scenes_get_their_true_number_of_regions(name, size, noise):
    for seed in range(3 if noise else 1):
        y, truth = datasets.scene(name, size=size, noise=noise, seed=seed)
        assert regions(y) == truth.max() + 1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("stencil", ["grid", "king"])
def test_slanted_boundaries_are_found(seed, stencil):
    rng = np.random.default_rng(seed)
    centres = 40 * (np.argwhere(np.ones((2, 3))) + rng.uniform(0.15, 0.85, (6, 2)))
    points = np.moveaxis(np.indices((80, 120)), 0, -1)
    truth = np.linalg.norm(points[..., None, :] - centres, axis=-1).argmin(axis=-1)
    tilt = ((points - centres[truth]) * rng.uniform(-0.002, 0.002, (6, 2))[truth]).sum(axis=-1)
    y = np.array([0.2, 0.8, 0.35, 0.65, 0.05, 0.95])[truth] + tilt
    result = pwacore.fit(y + rng.normal(0, 0.02, y.shape), stencil=stencil, strategy="heuristic")
    assert result.n_regions == 6
    agreeing = sum(np.bincount(truth[result.labels == k]).max() for k in range(6))
    assert agreeing >= 0.995 * truth.size


@pytest.mark.parametrize("slope", [0.07, 0.2, 0.45, 0.7, 3.3])
def test_a_rounded_ramp_is_one_region(slope):
    assert regions(np.round(slope * (COLUMNS + 0.31 * ROWS))) == 1


def test_a_few_clean_steps_are_real():
    assert regions(COLUMNS // 40) == 4
    assert regions((ROWS // 8 + COLUMNS // 8) % 2) == 15 * 20
    assert regions(np.indices((4, 4))[1] // 2) == 2


@pytest.mark.parametrize(
    "y",
    [np.zeros((30, 40)), np.full((30, 40), 3.3), 0.3 * ROWS + 0.1 * COLUMNS, [[7.0]], NOISE],
    ids=["zero", "constant", "plane", "one sample", "noise"],
)
def test_data_without_structure_is_one_region(y):
    result = pwacore.fit(y, strategy="heuristic")
    assert result.n_regions == 1
    assert 0 < result.penalty < np.inf


def test_noise_asks_for_four_deviations_whatever_the_holes_and_outliers():
    y = 0.3 * NOISE
    assert chosen(y) == pytest.approx(1.2, rel=0.05)
    y[::9, ::7], y[3, 3], y[50:70] = np.nan, -3.4e38, np.nan
    assert chosen(y) == pytest.approx(1.2, rel=0.05)


def test_a_rough_part_raises_it():
    calm = DISC + 0.002 * NOISE
    assert chosen(calm + 0.05 * NOISE * (COLUMNS > 120)) > 3 * chosen(calm)


def test_it_follows_weights_channels_and_the_stencil():
    y = KINDS["noisy"]
    penalty, weights = chosen(y), np.full(y.shape, 5.0)
    weights[0, 0] = 1e9
    assert chosen(y, weights=weights) == pytest.approx(5 * penalty)
    assert chosen(np.stack([y, 2 * y]), channel_axis=0) == pytest.approx(3 * penalty)
    assert pwacore.KingModel(y).penalty == pytest.approx(penalty / 3, rel=0.05)


def test_a_signal_gets_the_penalty_of_fit_signal_in_any_shape():
    y = np.arange(600) // 200 + 0.1 * NOISE.ravel()[:600]
    expected = pwacore.fit_signal(y).penalty
    for shaped in (y, y[None], y[:, None]):
        assert chosen(shaped) == pytest.approx(expected)


def test_the_result_says_what_was_chosen():
    y = KINDS["noisy"]
    result = pwacore.fit(y)
    assert pwacore.fit(y, penalty=result.penalty).objective == result.objective


def blurred(kind, shape=(240, 320)):
    """Noise of deviation 1, as a filter or an enlargement leaves it."""
    white = np.random.default_rng(1).normal(size=shape)
    noise = {
        "gaussian": lambda: ndimage.gaussian_filter(white, 2),
        "box": lambda: ndimage.uniform_filter(white, 4),
        "bilinear": lambda: ndimage.zoom(white[::3, ::3], 3, order=1)[: shape[0], : shape[1]],
        "nearest": lambda: np.kron(white[::4, ::4], np.ones((4, 4))),
    }[kind]()
    return noise / noise.std()


@pytest.mark.parametrize("kind", ["gaussian", "box", "bilinear", "nearest"])
def test_blurred_noise_is_seen(kind):
    rows, columns = np.indices((240, 320))
    y = np.where(columns < 200, 0.02 * rows, 12 + 0.01 * columns) + blurred(kind)
    assert 2 <= regions(y) <= 4
    assert chosen(1e-30 * y + 1e-31 * rows) / 1e-30 == pytest.approx(chosen(y), rel=1e-3)


def test_roofs_and_waves_are_not_taken_for_blurred_noise():
    rng, (rows, columns) = np.random.default_rng(0), np.indices((256, 256))
    heights = rng.uniform(5, 15, (17, 17))[rows // 16, columns // 16]
    roofs = (rows % 16 < 12) & (columns % 16 < 12)
    town = np.where(roofs, heights - 0.5 * np.abs(columns % 16 - 5.5), 0)
    assert chosen(town + 0.03 * rng.normal(size=town.shape)) < 0.5
    for wavelength in (10, 17, 24, 40):
        phase = 2 * np.pi / wavelength
        assert chosen(np.sin(phase * rows) + np.sin(phase * columns)) < 1


@pytest.mark.parametrize("kind", ["noisy", "clean", "rounded", "binary"])
@pytest.mark.parametrize("code", [-9999.0, 1e20, -3.4028235e38, -1.7e280])
@pytest.mark.parametrize("width", [1, 30, 110])
def test_codes_for_missing_are_ignored(kind, code, width):
    y, block = KINDS[kind].astype(float), COLUMNS + width >= 160
    expected = chosen(np.where(block, np.nan, y))
    assert chosen(np.where(block, code, y)) == pytest.approx(expected, rel=1e-6)


def test_spikes_of_any_size_are_ignored():
    rng = np.random.default_rng(0)
    y, spiked = KINDS["noisy"], rng.random(ROWS.shape) < 0.03
    spikes = rng.choice([-1, 1], y.shape) * 10 ** rng.uniform(6, 30, y.shape)
    assert chosen(np.where(spiked, spikes, y)) == pytest.approx(chosen(np.where(spiked, np.nan, y)))
