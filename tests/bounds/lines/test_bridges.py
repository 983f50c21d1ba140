"""Lines that carry on behind holes."""

import numpy as np
import pytest
from climbing import climb
from oracles import GRID, HEXAGONAL, KING, Instance
from problems import problem_of, unit_of

import pwacore
from pwacore.bounds.lines.ascent import Ascent
from pwacore.bounds.lines.fixing import fix_edges
from pwacore.graph.bridges import BridgedLattice
from pwacore.graph.lattice import Lattice
from pwacore.milp.reduction import FREE
from pwacore.solving.budget import Budget

# A ring, a cup, two pieces, and holes of unequal widths.
HOLED = ["### #.# ###", "#..# #..# ####", "##.## ##.##", "#.#..# ######"]


def drawn(picture):
    return np.array([[mark == "#" for mark in row] for row in picture.split()])


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.slow
def test_bridges_spare_every_good_partition(seed):
    random = np.random.default_rng(seed)
    inside = drawn(HOLED[seed % 4])
    offsets = (GRID, KING, HEXAGONAL)[seed % 3]
    ramp = np.tensordot(random.integers(-2, 3, 2), np.indices(inside.shape), 1)
    y = np.where(inside, ramp + random.integers(0, 3, inside.shape), np.nan)
    penalty = float(random.choice([0.25, 0.5, 2]))
    model = type("Model", (pwacore.FittingModel,), {"offsets": offsets})(y, penalty=penalty)
    oracle = Instance(y, offsets, penalty, planar=True)
    partitions = [(oracle.cost(p), oracle.cuts(p)) for p in oracle.partitions()]
    optimum = min(cost for cost, _ in partitions)
    ascent, unit = Ascent(problem_of(model)), unit_of(model)
    assert ascent.lattice.n_edges > len(oracle.edges)
    for turn, slack in enumerate([0.5, 0.1, 0, 0]):
        climb(ascent, 50)
        assert ascent.bound * unit <= optimum + 1e-9
        fix_edges(ascent, (optimum + slack + 1e-9) / unit, Budget())
        states = ascent.states[: len(oracle.edges)]
        for cost, cuts in partitions:
            if cost <= optimum + slack:
                assert ((states == FREE) | (states == cuts)).all()
        if turn == 0 and offsets == GRID:
            ascent.add_directions(((1, -1), (1, 1)), 10)
        elif ascent.work_with_more_kinks < np.inf:
            ascent.add_kinks()


@pytest.mark.parametrize("planar", [True, False])
def test_only_a_plane_must_line_up_across_a_hole(planar):
    """Without bridges, each row and column of this cup is straight."""
    y = np.where(drawn("##.## ##.## #####"), 0.0, np.nan)
    y[:2, 3:] = [[2], [1]]
    model = pwacore.GridModel(y, penalty=100, planar=planar)
    ascent = Ascent(problem_of(model))
    climb(ascent, 400)
    bound = ascent.bound * unit_of(model)
    assert 0.5 < bound <= 6 if planar else bound < 1e-12


def test_a_bridge_spans_no_more_than_the_widest_hole_and_keeps_the_distances():
    base = Lattice(drawn("##..#...##"), ((0, 1),))
    lattice = BridgedLattice(base, widest=2)
    assert list(zip(lattice.tails, lattice.heads, strict=True)) == [(0, 1), (3, 4), (1, 2)]
    assert lattice.places.tolist() == [0, 1, 4, 0, 1]
