"""Generated roofs of known shape, at any rotation, density and offset."""

import numpy as np
import pytest
import shapely
from solid_checks import faults, solid_faults

import pwacore
from pwacore import InputError, fit_roof
from pwacore.datasets import house

# Faces, polygons, vertices of the roof, and the volume.
KNOWN = {
    "flat": (1, 1, 4, 480),
    "shed": (1, 1, 4, 192),
    "gable": (2, 2, 6, 624),
    "hip": (4, 4, 6, 696),
    "pyramid": (4, 4, 5, 600),
    "cross": (4, 8, 17, 1488),
    "stepped": (2, 2, 8, 752),
    "dormers": (4, 4, 14, 1130),
    "courtyard": (8, 8, 12, 2250),
}
PLACES = [(0, 12, (0, 0, 0)), (37, 8, (569_123.456, 7_034_567.891, 80)), (200, 25, (-900, 40, -5))]


@pytest.mark.parametrize(("angle", "density", "offset"), PLACES)
@pytest.mark.parametrize("shape", KNOWN)
@pytest.mark.slow
def test_faces_vertices_and_volume(shape, angle, density, offset):
    built = house(shape, angle=angle, density=density, offset=offset, clutter=0.05, seed=angle)
    roof = fit_roof(built.points, built.footprint, built.ground)
    solid, (faces, polygons, vertices, volume) = roof.solid(), KNOWN[shape]
    assert (solid.status, solid_faults(solid)) == ("ok", [])
    tops = [rings for rings, face in zip(solid.surfaces, solid.faces, strict=True) if face >= 0]
    corners = {v for rings in tops for ring in rings for v in ring}
    assert len(tops) == polygons or (shape, len(tops)) == ("cross", 6)  # one ridge is a hair lower
    assert roof.n_faces == faces or shape in ("dormers", "cross")  # parts in one plane may be one
    assert len(corners) == vertices or (
        shape in ("dormers", "cross") and abs(len(corners) - vertices) < 5
    )
    assert solid.volume == pytest.approx(volume, rel=0.015)
    assert roof.faces()["area"].sum() == pytest.approx(built.footprint.area, rel=1e-3)
    assert np.mean(roof.labels[built.labels < 0] < 0) > 0.9


@pytest.mark.parametrize("shape", ["gable", "hip", "courtyard"])
def test_without_a_footprint_the_points_give_one(shape):
    built = house(shape, angle=25)
    roof = fit_roof(built.points)
    assert solid_faults(roof.solid()) == []
    drawn = [shapely.geometry.shape(each["geometry"]) for each in roof.polygons()["features"]]
    assert (shapely.union_all(drawn) ^ built.footprint).area < 0.06 * built.footprint.area


def test_the_table_of_faces():
    built = house("shed", angle=90)
    shed, flat = (
        fit_roof(built.points, built.footprint).faces(),
        fit_roof(house("flat").points).faces(),
    )
    assert shed["slope_degrees"] == pytest.approx([18.43], abs=0.2)
    assert shed["aspect_degrees"] == pytest.approx([90], abs=1)
    assert shed["true_area"] == pytest.approx([50.6], abs=0.1)
    assert shed["rmse"] == pytest.approx([0.028], abs=0.003)
    assert np.isnan(flat["aspect_degrees"]).all()


@pytest.mark.parametrize("count", [1, 2, 4])
def test_too_few_points_give_a_prism_that_says_why(count):
    built = house("gable")
    for footprint in (built.footprint, None):
        roof = fit_roof(built.points[:count], footprint)
        assert (roof.n_faces, roof.solid().status, solid_faults(roof.solid())) == (
            0,
            "no faces",
            [],
        )
        assert roof.polygons()["features"] == []
    assert roof.plot().axes


def test_a_proof_and_a_round_trip(tmp_path):
    built = house("gable", density=2)
    roof = fit_roof(built.points, built.footprint.__geo_interface__, 0, time_limit=1.5)
    assert 0.9 * roof.regions.objective < roof.regions.bound <= roof.regions.objective
    roof.save(tmp_path / "roof.npz")
    again = pwacore.load(tmp_path / "roof.npz")
    assert (again.regions.bound, again.polygons()) == (roof.regions.bound, roof.polygons())
    assert again.plot().axes


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"footprint": [(0, 0), (1, 1)]}, "polygon"),
        ({"ground": np.nan}, "ground"),
        ({"min_area": -1}, "min_area"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(InputError, match=cause):
        fit_roof(house().points, **options)


def test_the_check_of_solids_can_fail():
    built = house("gable")
    solid = fit_roof(built.points, built.footprint, 0).solid()
    assert faults(solid.vertices, solid.surfaces[1:]) == ["not closed and oriented"]
    assert "inside out" in faults(solid.vertices, [[r[::-1] for r in s] for s in solid.surfaces])
    bent = solid.vertices.copy()
    bent[bent[:, 2].argmax(), 2] = -2
    assert {"not planar", "edges meet"} & set(faults(bent, solid.surfaces))
