import numpy as np
import pytest

from pwacore.tasks.surfaces.cells import coarsen
from pwacore.tasks.surfaces.regions import grow_regions

ROWS, COLUMNS = np.mgrid[:40, :50]


@pytest.mark.parametrize("noise", [0, 0.01, 0.03])
def test_a_step_and_a_crease_give_three_regions(noise):
    truth = np.where(ROWS < 15, 0, 1 + (COLUMNS > 20))
    values = np.where(truth == 0, 5 - 0.1 * ROWS, 0.2 * abs(COLUMNS - 20.5))
    values += np.random.default_rng(0).normal(0, noise, truth.shape)
    values[25:28, 30:33], truth[25:28, 30:33] = np.nan, -1
    labels = grow_regions(values, 0.3)
    assert sorted(np.unique(labels)) == [-1, 0, 1, 2]
    assert len(np.unique(4 * truth + labels)) == 4


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (7, 1), (2, 2)])
def test_thin_grids_have_regions(shape):
    assert not grow_regions(np.ones(shape), 0.1).any()
    assert (grow_regions(np.full(shape, np.nan), 0.1) == -1).all()


def test_holes_do_not_bias_a_cell_on_a_slope():
    rows, columns = np.mgrid[:512, :512]
    frame = 1 + 0.01 * rows - 0.02 * columns
    frame[np.random.default_rng(0).random(frame.shape) < 0.2] = np.nan
    cells = coarsen(frame)
    rows, columns = np.mgrid[:128, :128] * 4 + 1.5
    assert np.quantile(abs(cells.values - (1 + 0.01 * rows - 0.02 * columns)), 0.99) < 0.01
    assert cells.samples_per_cell == pytest.approx(np.isfinite(frame).sum() / 128**2)
