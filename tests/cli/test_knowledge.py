"""`pwacore fit` with `--guide` and `--zones`."""

import imagecodecs
import numpy as np
import pytest
from commands import run as run

import pwacore

LEFT = np.indices((30, 40))[1] < 17


@pytest.mark.parametrize("more", ["", "--stencil king", "--depth", "--channel-axis -1"])
@pytest.mark.slow
def test_zones_part_what_the_data_would_join(run, more):
    np.save("flat.npy", np.ones((30, 40, 2) if "channel" in more else (30, 40)))
    imagecodecs.imwrite("zones.png", np.dstack([LEFT, ~LEFT, ~LEFT]).astype(np.uint8) * 255)
    run(*f"fit flat.npy --zones zones.png --strategy heuristic --out out {more}".split())
    assert np.array_equal(pwacore.load("out/flat.result.npz").labels, ~LEFT)


@pytest.mark.slow
def test_a_guide_makes_a_faint_step_worth_its_cut(run):
    np.save("step.npy", 0.05 * LEFT)
    imagecodecs.imwrite("guide.png", LEFT.astype(np.uint8) * 200)
    common = "fit", "step.npy", "--penalty", 1, "--strategy", "heuristic"
    run(*common, "--out", "plain")
    run(*common, "--out", "guided", "--guide", "guide.png")
    assert pwacore.load("plain/step.result.npz").n_regions == 1
    assert np.array_equal(pwacore.load("guided/step.result.npz").labels, ~LEFT)
