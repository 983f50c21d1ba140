"""Programs written against a release keep working.

`released/COMMIT.json` lists what that release offered, and is never changed. To pin a new release,
run this file as a script with the name of the list to write.
"""

import dataclasses
import inspect
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from geotiffs import write_raster

import pwacore
from pwacore.cli.app import app

RELEASES = sorted(Path(__file__).with_name("released").glob("*.json"))
# The library builds these, and supports only the attributes that `test_imports.py` lists.
HANDED_OVER = ("plugins.Problem", "plugins.Budget")
COMMANDS = {
    "fit": "fit y.npy --strategy heuristic",
    "fit a map": "fit map.tif --strategy heuristic",
    "fit in tiles": "fit map.tif --tile 32 --threads 1 --out tiles",
    "fit a depth frame": "fit frame.npy --depth --strategy heuristic",
    "signal": "signal y.npy",
    "signal with joined lines": "signal y.npy --continuous --n-segments 1",
    "surfaces": "surfaces frame.npy",
}


def parameters(function):
    """`name: kind` in order, with `=` after those that have a default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [f"{p.name}: {p.kind.name}{'=' * (p.default is not p.empty)}" for p in found]


def members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("pwacore")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if not name.startswith("_"))


def library():
    modules = ("datasets", "plugins", "study")
    names = [name for name in pwacore.__all__ if name not in modules]
    names += [f"{m}.{name}" for m in modules for name in getattr(pwacore, m).__all__]
    found = {}
    for name in names:
        value = pkgutil.resolve_name(f"pwacore:{name}")
        found[name] = [] if name in HANDED_OVER else parameters(value)
        if isinstance(value, type) and name not in HANDED_OVER:
            for member in members(value):
                method = getattr(value, member, None)
                found[f"{name}.{member}"] = parameters(method) if inspect.isfunction(method) else []
    return found


def flags():
    return {
        name: sorted(f for p in command.params for f in (*p.opts, *p.secondary_opts) if f[0] == "-")
        for name, command in typer.main.get_command(app).commands.items()
    }


def json_fields(folder):
    np.save(folder / "y.npy", np.arange(12.0).reshape(6, 2))
    np.save(folder / "frame.npy", pwacore.datasets.room(shape=(60, 80))[0])
    write_raster(folder / "map.tif")
    found = {}
    for name, command in COMMANDS.items():
        call = [sys.executable, "-m", "pwacore", *command.split(), "--json"]
        found[name] = sorted(json.loads(subprocess.check_output(call, cwd=folder)))
    return found


def broken_calls(then, now):
    """The parameters by which a call that suited `then` would fail or change its meaning."""
    faults = []
    current = {entry.partition(":")[0]: (place, entry) for place, entry in enumerate(now)}
    for place, entry in enumerate(then):
        new_place, new_entry = current.pop(entry.partition(":")[0], (None, ""))
        if "VAR_" in entry:
            continue
        moved = "POSITIONAL" in entry and (new_place != place or "POSITIONAL" not in new_entry)
        if new_place is None or moved or (entry[-1] == "=" != new_entry[-1]):
            faults.append(entry)
    return faults + [e for _, e in current.values() if e[-1] != "=" and "VAR_" not in e]


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def test_a_break_would_be_seen():
    a, b = "a: POSITIONAL_OR_KEYWORD", "b: POSITIONAL_OR_KEYWORD="
    assert broken_calls([a, b], [a, b, "c: KEYWORD_ONLY="]) == []
    assert broken_calls([a, b], [a]) == [b]
    assert broken_calls([a, b], [a, "b: KEYWORD_ONLY="]) == [b]
    assert broken_calls([a, b], [a, b[:-1]]) == [b]
    assert broken_calls([a], [a, "c: KEYWORD_ONLY"]) == ["c: KEYWORD_ONLY"]


def test_names_and_arguments(release):
    now = library()
    assert sorted(release["library"].keys() - now.keys()) == []
    faults = {name: broken_calls(then, now[name]) for name, then in release["library"].items()}
    assert {name: found for name, found in faults.items() if found} == {}


def test_flags(release):
    now = flags()
    for command, then in release["flags"].items():
        assert set(then) <= set(now[command]), command


@pytest.mark.slow
def test_json_fields(release, tmp_path):
    now = json_fields(tmp_path)
    for command, then in release["json"].items():
        assert set(then) <= set(now[command]), command


def test_strategies_and_plug_ins_keep_their_names():
    variants = "MP MPH MPH-F MPH-4 MPH-4&8 MPH-4-F MPEHF MPEHF-3 MPEHF-3&4"
    for name in ["exact", "heuristic", *variants.split()]:
        assert isinstance(pwacore.Strategy.named(name), pwacore.Strategy)
    assert {"cbc", "cplex", "gurobi", "highs", "scip"} <= pwacore.available_backends().keys()


if __name__ == "__main__":
    import tempfile

    with tempfile.TemporaryDirectory() as scratch:
        parts = {"library": library(), "flags": flags(), "json": json_fields(Path(scratch))}
    blocks = [
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in found.items())
        + "\n}"
        for part, found in parts.items()
    ]
    Path(sys.argv[1]).write_text("{" + ",\n".join(blocks) + "}\n", encoding="utf-8")
