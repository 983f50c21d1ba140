"""`pwacore points`, and the solver's own controls on the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import run  # noqa: F401
from scans import write_scan

import pwacore


@pytest.mark.parametrize("name", ["roof.csv", "roof.npy", "roof.laz"])
@pytest.mark.slow
def test_a_gable_in_any_file(run, name):  # noqa: F811
    xyz = pwacore.datasets.house(offset=(500_000, 5_700_000, 40)).points
    np.savetxt("roof.csv", xyz, "%.3f", ",", header="east,north,height", comments="")
    np.save("roof.npy", xyz)
    write_scan("roof.laz", xyz, np.full(len(xyz), 6))
    (record,) = run("points", name, "--polygons", "-o", "o", "--json").records
    assert (
        record["n_regions"]
        == len(json.loads(Path("o/roof.regions.geojson").read_text())["features"])
        == 2
    )
    assert pd.read_csv("o/roof.regions.csv")["slope_degrees"].tolist() == pytest.approx(
        [36.87] * 2, abs=0.2
    )
    assert "roof.regions.geojson" in run("points", name, "-o", "o").messages[0]


def test_a_lost_position_names_its_line(run):  # noqa: F811
    Path("a.csv").write_text("x,y,z\n0,0,1\n1,,2\n2,1,3\n")
    ran = run("points", "a.csv")
    assert ran.status == 2
    assert "line 3" in ran.messages[0]


def test_the_solvers_controls(run):  # noqa: F811
    np.save("y.npy", np.eye(3))
    command = "fit", "y.npy", "--strategy", "milp", "--seed", 1, "--solver-option"
    assert run(*command, "presolving/maxrounds=0", "--solver-log", "log").status == 0
    assert "SCIP" in Path("log").read_text()
    assert "nonsense" in run(*command, "nonsense=1").messages[0]
