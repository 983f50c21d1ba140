"""New stencils, and the plug-ins of `docs/extending.md` as an installed package."""

import functools
import io
import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import oracles
import pytest

import pwacore

GUIDE = (Path(__file__).parents[2] / "docs/extending.md").read_text(encoding="utf-8")


class KnightModel(pwacore.FittingModel):
    offsets = oracles.KNIGHT


class HexagonalModel(pwacore.FittingModel):
    offsets = oracles.HEXAGONAL


# The knight's shape has three samples in a row of knight's moves.
DOMAINS = {
    "knight": (KnightModel, oracles.KNIGHT, [[1, 1, 1, 0, 0], [0, 0, 1, 1, 0], [0, 0, 1, 0, 1]]),
    "hexagonal": (HexagonalModel, oracles.HEXAGONAL, [[0, 1, 1], [1, 1, 1], [1, 1, 1]]),
    "3D": (pwacore.GridModel, oracles.GRID_3D, [[[1, 1, 1], [1, 1, 0]], [[1, 1, 1], [0, 1, 0]]]),
}


@functools.cache
def case(name, kind, planar):
    model_class, offsets, domain = DOMAINS[name]
    y, options = oracles.tiny_input(kind, np.shape(domain), seed=3)
    y = np.where(domain, y, np.nan)
    instance = oracles.Instance(y, offsets, planar=planar, **options)
    return model_class(y, planar=planar, **options), instance


@pytest.mark.parametrize(
    "strategy", ["exact", pwacore.Strategy.named("MPH-4-F")], ids=["exact", "milp"]
)
@pytest.mark.parametrize("planar", [True, False])
@pytest.mark.parametrize("kind", ["noise", "ties"])
@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.slow
def test_a_new_stencil_is_solved_to_the_optimum(name, kind, planar, strategy):
    model, instance = case(name, kind, planar)
    instance.check_optimal(pwacore.solve(model, strategy=strategy, time_limit=120, threads=1))


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.slow
def test_a_new_stencil_gets_heuristics_the_line_bound_and_plots(name):
    model, instance = case(name, "noise", True)
    result = pwacore.solve(model, strategy=pwacore.Strategy(milp=False))
    instance.check(result)
    assert result.stats.backend is None
    assert 0 < result.bound <= instance.optimum * (1 + 1e-9)
    picture = io.BytesIO()
    result.plot().savefig(picture, format="png", dpi=20)
    assert picture.getvalue().startswith(b"\x89PNG")


def build_wheel(folder):
    """The guide's package. It is zipped here, since a build tool would need the network."""
    source = "\n".join(re.findall(r"```python\n(# my_plugins\.py\n.*?)```", GUIDE, re.DOTALL))
    project = tomllib.loads(re.search(r"```toml\n(.*?)```", GUIDE, re.DOTALL)[1])["project"]
    entry_points = "".join(
        f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in points.items())
        for group, points in project["entry-points"].items()
    )
    metadata = {
        "METADATA": "Metadata-Version: 2.1\nName: my-plugins\nVersion: 1.0\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": entry_points,
        "RECORD": "",
    }
    path = folder / "my_plugins-1.0-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr("my_plugins.py", source)
        for name, text in metadata.items():
            wheel.writestr(f"my_plugins-1.0.dist-info/{name}", text)
    return path


USE_BY_NAME = """
import dataclasses, json, sys, pwacore

y, options = json.loads(sys.argv[1]), {"stencil": "king", "penalty": 0.1, "time_limit": 120}
plain = dataclasses.replace(pwacore.Strategy.named("MP"), heuristics="steps", separation="paths")
pwacore.fit(y, strategy=plain, backend="scipy", **options).save("solved.npz")
pwacore.fit(y, strategy=dataclasses.replace(plain, milp=False), **options).save("guessed.npz")
print(json.dumps([pwacore.available_backends(), "scipy.optimize" in sys.modules]))
"""


@pytest.mark.slow
def test_an_installed_package_plugs_in_by_name(tmp_path):
    site = tmp_path / "site"
    install = [sys.executable, "-m", "pip", "--isolated", "--disable-pip-version-check", "install"]
    subprocess.run([*install, "--no-index", "--target", site, build_wheel(tmp_path)], check=True)
    y = [[0, 1, 0], [0, 1, 0], [9, 1, 0]]
    printed = subprocess.check_output(
        [sys.executable, "-c", USE_BY_NAME, json.dumps(y)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
    )
    backends, solver_loaded_here = json.loads(printed)
    assert backends == pwacore.available_backends() | {"scipy": True}
    assert not solver_loaded_here
    solved, guessed = (pwacore.load(tmp_path / name) for name in ("solved.npz", "guessed.npz"))
    oracles.Instance(y, oracles.KING, 0.1).check_optimal(solved)
    assert solved.stats.backend == "scipy"
    assert solved.stats.cuts > 0
    assert np.array_equal(guessed.labels, np.equal(y, 9))
