import numpy as np
import oracles
import pytest

import pwacore

# stencil, warm start, how many lengths of cycles at the start, facet search
PAPER = {
    "MP": ("grid", False, 0, False),
    "MPH": ("grid", True, 0, False),
    "MPH-F": ("grid", True, 0, True),
    "MPH-4": ("grid", True, 1, False),
    "MPH-4&8": ("grid", True, 2, False),
    "MPH-4-F": ("grid", True, 1, True),
    "MPEHF": ("king", True, 0, True),
    "MPEHF-3": ("king", True, 1, True),
    "MPEHF-3&4": ("king", True, 2, True),
}
VALLEY = np.tile([4.0, 3, 2, 3, 4], (3, 1))


@pytest.mark.parametrize("name", PAPER)
def test_a_variant_has_the_papers_ingredients_and_no_others(name):
    _, warm, cycles, facets = PAPER[name]
    strategy = pwacore.Strategy.named(name)
    assert strategy.heuristics == ("fusion",) * warm
    assert strategy.initial_cycles == cycles
    assert strategy.separation == ("facets" if facets else "cycles",)
    assert not any([strategy.line_bound, strategy.fixing, strategy.triple_rows])
    assert not any([strategy.local_search, strategy.knots])


@pytest.mark.parametrize("planar", [True, False])
@pytest.mark.parametrize("name", PAPER)
@pytest.mark.slow
def test_a_variant_splits_the_valley_in_two(name, planar):
    stencil = PAPER[name][0]
    result = pwacore.fit(VALLEY, stencil=stencil, penalty=0.1, planar=planar, strategy=name)
    offsets, cuts = (oracles.GRID, 3) if stencil == "grid" else (oracles.KING, 7)
    oracles.Instance(VALLEY, offsets, 0.1, planar=planar).check(result)
    assert (result.status, result.n_regions) == ("optimal", 2)
    assert result.objective == pytest.approx(0.1 * cuts)
    if name == "MPEHF":
        assert result.stats.cuts > 0


@pytest.mark.parametrize("name", PAPER)
def test_a_variant_refuses_another_stencil(name):
    other = "king" if PAPER[name][0] == "grid" else "grid"
    with pytest.raises(pwacore.InputError, match=f"{name} is for stencil='{PAPER[name][0]}'"):
        pwacore.fit(VALLEY, stencil=other, strategy=name)


def test_a_variant_knows_its_stencil_under_other_offsets():
    result = pwacore.fit(VALLEY, stencil=[(-1, 0), (0, 1)], penalty=0.1, strategy="MPH-4")
    assert result.objective == pytest.approx(0.3)


def test_a_run_from_the_paper_reaches_its_published_objective():
    y, truth = pwacore.datasets.scene("scene1")
    penalty = pwacore.LinePenalty(xi=0.5, floor=0.2)
    result = pwacore.fit(
        y, penalty=penalty, planar=False, big_m=2.0, strategy="MPH-4", time_limit=240
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(15.075))
    assert np.array_equal(result.labels, truth)


def test_a_variant_too_large_for_memory_is_refused_with_the_limit_and_an_alternative():
    events = []
    with pytest.raises(pwacore.InputError, match=r"(?s)(?=.*limit)(?=.*exact)"):
        pwacore.fit(np.eye(700), penalty=1, strategy="MPH-4", progress=events.append)
    assert not events
