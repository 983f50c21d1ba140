"""The paper's MILP on every backend, against all partitions of tiny inputs."""

import functools
import itertools

import numpy as np
import oracles
import pytest

import pwacore

BACKENDS = ["scip", "cbc", "highs", "gurobi", "cplex"]
STENCILS = {"grid": oracles.GRID, "king": oracles.KING}
VARIANTS = {
    "grid": ["MP", "MPH", "MPH-F", "MPH-4", "MPH-4&8", "MPH-4-F"],
    "king": ["MPEHF", "MPEHF-3", "MPEHF-3&4"],
}


@functools.cache
def case(kind, stencil, planar):
    y, options = oracles.tiny_input(kind, (3, 3) if kind != "channels" else (2, 3), seed=0)
    if stencil == "king" and kind not in ("holes", "weights", "channels"):
        y = np.where(np.eye(3, k=2), np.nan, y)  # with all 20 edges a variant takes seconds
    return y, options, oracles.Instance(y, STENCILS[stencil], planar=planar, **options)


def require(backend):
    if not pwacore.available_backends()[backend]:
        pytest.skip(f"{backend} is not installed")


@pytest.mark.parametrize("kind", oracles.KINDS)
@pytest.mark.parametrize("planar", [True, False], ids=["planes", "lines"])
@pytest.mark.parametrize("stencil", STENCILS)
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.slow
def test_every_backend_proves_the_optimum(backend, stencil, planar, kind):
    require(backend)
    y, options, instance = case(kind, stencil, planar)
    # The variants take turns, so that each meets every backend.
    turn = oracles.KINDS.index(kind) + BACKENDS.index(backend) + planar
    variant = VARIANTS[stencil][turn % len(VARIANTS[stencil])]
    result = pwacore.fit(
        y, stencil=stencil, planar=planar, strategy=variant, backend=backend, threads=1, **options
    )
    instance.check_optimal(result)
    assert (result.stats.backend, result.stats.strategy) == (backend, variant)


def test_the_cases_tell_the_problems_apart():
    for kind in ("noise", "tiny", "huge"):
        optima = [
            case(kind, *problem)[2].optimum for problem in itertools.product(STENCILS, [0, 1])
        ]
        assert optima[0] < optima[1]
        assert len({round(optimum / optima[0], 6) for optimum in optima}) >= 3


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.slow
def test_equal_costs_do_not_make_the_objective_whole(backend):
    """Every cost of this MILP is 25, which CBC takes for the least step of the objective."""
    require(backend)
    y = np.c_[np.arange(6) ** 2 / 1000, [0.5015, -1.3267, 1.1078, 0.0938, -1.1708, -1.3582]]
    options = {"penalty": 1, "planar": False, "channel_axis": 1}
    result = pwacore.fit(y, strategy="MPH", backend=backend, threads=1, **options)
    oracles.Instance(y, oracles.CHAIN, **options).check_optimal(result)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("variant", ["MP", "MPH"])
def test_free_variables_do_not_stop_a_solver_short(backend, variant):
    """The fitted values have no bounds. Given them so, CBC proves 0.015 for this parabola."""
    require(backend)
    y = np.arange(6) ** 2 / 1000
    result = pwacore.fit(y, penalty=1, planar=False, strategy=variant, backend=backend, threads=1)
    assert (result.status, result.bound) == ("optimal", pytest.approx(0.012, rel=1e-4))


@pytest.mark.parametrize("scale", [1e-30, 0.1, 1e30])
def test_an_objective_that_is_mere_rounding_is_optimal(scale):
    y = scale * np.array([[0, 0, 0], [0, 1, 2], [np.nan, np.nan, 4]])
    plain = pwacore.Strategy.named("MP")
    result = pwacore.fit(y, stencil=oracles.HEXAGONAL, penalty=scale, planar=False, strategy=plain)
    assert result.objective < 1e-14 * scale
    assert (result.status, result.gap) == ("optimal", 0)


@pytest.mark.parametrize("stencil", STENCILS)
def test_the_line_penalty(stencil):
    y, _ = oracles.tiny_input("holes", (3, 3), seed=1)
    costs = oracles.line_costs(y, STENCILS[stencil], 0.5, 0.2)
    penalty = pwacore.LinePenalty(0.5, floor=0.2)
    result = pwacore.fit(y, stencil=stencil, penalty=penalty, strategy=VARIANTS[stencil][-1])
    oracles.Instance(y, STENCILS[stencil], costs).check_optimal(result)
