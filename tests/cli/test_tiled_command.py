import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from commands import run as run
from geotiffs import GABLE, write_raster, write_vrt

from pwacore.pipelines.rasters.api import fit_raster

ROUGH = np.random.default_rng(0).normal(size=(128, 128)).cumsum(axis=1)


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"total": 200_000}))


@pytest.mark.usefixtures("little_memory")
@pytest.mark.parametrize("name", ["a.tif", "a.npy", "a.vrt"])
def test_a_map_that_is_too_large_is_tiled_by_itself(run, name):
    np.save("a.npy", GABLE)
    write_vrt(Path("a.vrt"), write_raster("a.tif"))
    done = run("fit", name, "--json")
    assert "fitted in tiles" in done.messages[0]
    assert (done.status, done.records[0]["tiles"], done.records[0]["outputs"]) == (0, 1, [])


@pytest.mark.slow
def test_tiles_have_the_fields_and_the_summary_of_any_fit(run):
    write_raster("a.tif")
    whole, tiled = (run("fit", "a.tif", "--json", *o).records[0] for o in ((), ("--tile", 16)))
    assert tiled.keys() - whole.keys() == {"tile", "tiles", "tiles_resumed"}
    assert whole.keys() <= tiled.keys()
    out = run("fit", "a.tif", "--tile", 16, "--polygons", "-o", "out").out
    assert "in 4 tiles" in out
    assert "out/a.{labels.tif,fitted.tif,regions.csv,regions.geojson,fit.png}" in out
    refused = run("fit", "a.tif", "--tile", 16, "--stencil", "king", "--time-limit", 3)
    assert (refused.status, "leave out --stencil, --time-limit" in refused.messages[0]) == (2, True)


@pytest.mark.parametrize(
    ("shape", "options", "advice"),
    [
        ((9000, 9000, 9000), (), "only a 2D map"),
        ((9000, 9000, 900), (), "only a 2D map"),
        ((900_000, 900_000), ("--strategy", "exact"), "without --strategy"),
    ],
)
def test_what_cannot_be_tiled_is_refused_from_its_header(run, shape, options, advice):
    with open("a.npy", "wb") as stream:
        header = {"descr": "<f4", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(stream, header)
    done = run("fit", "a.npy", *options)
    assert (done.status, len(done.messages)) == (2, 1)
    per_sample = 175 if len(shape) == 2 else 210
    assert f"needs about {np.prod(shape) * per_sample / 1e9:,.1f} GB" in done.messages[0]
    assert advice in done.messages[0]


@pytest.mark.slow
def test_killed_and_started_again_it_keeps_its_tiles(run):
    write_raster("a.tif", ROUGH)
    arguments = ["fit", "a.tif", "--tile", "16", "--penalty", "2", "-o", "out", "--json"]
    with subprocess.Popen([sys.executable, "-m", "pwacore", *arguments]) as process:
        while len(list(Path().glob("out/a.unfinished/*.npz"))) < 6 and process.poll() is None:
            time.sleep(0.01)  # one of those may still be a draft
        process.kill()
    assert run(*arguments).records[0]["tiles_resumed"] >= 5
    fit_raster("a.tif", "whole", 2, 16)
    assert contents("out") == contents("whole")


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(run):
    distributed = pytest.importorskip("distributed")
    write_raster("a.tif", ROUGH)
    fit_raster("a.tif", "local", 2, 32)
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address=None, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victims = [*client.run(os.getpid).values()][:1]

        def kill_one(stage, done, total):
            if (stage, done) == ("tiles", 6):
                os.kill(victims.pop(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)

        fit_raster("a.tif", "killed", 2, 32, client.get_executor(), progress=kill_one)
        arguments = ("--tile", 32, "--penalty", 2, "--scheduler", cluster.scheduler_address)
        assert run("fit", "a.tif", "-o", "command", *arguments).status == 0
    assert victims == []
    assert contents("killed") == contents("command") == contents("local")
