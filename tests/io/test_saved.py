import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pwacore
from pwacore import InputError
from pwacore.io.saved import FORMAT_VERSION

# Written by pwacore 0.1.0. Never write them again: they stand for the files that users have.
VERSION_1 = Path(__file__).with_name("version_1")

ROWS, COLUMNS = np.mgrid[:4, :6]
STEP = np.where(COLUMNS < 3, 1 + ROWS / 3, 8.0)
STEP[1, 1] = np.nan
DAYS = np.arange("2024-01-01", "2024-01-07", dtype="M8[D]")
QUICK = {"strategy": "heuristic", "penalty": 0.01}
RESULTS = {
    "image": lambda: pwacore.fit(STEP, stencil="king", weights=1 + ROWS, **QUICK),
    "line model": lambda: pwacore.fit(
        STEP, penalty=pwacore.LinePenalty(0.5, 0.2), planar=False, time_limit=1
    ),
    "colour": lambda: pwacore.fit(np.stack([STEP, -STEP]), channel_axis=0, **QUICK),
    "volume": lambda: pwacore.fit(np.stack([STEP, -STEP]), **QUICK),
    "depth": lambda: pwacore.fit_depth(STEP, **QUICK),
    "depth with a camera": lambda: pwacore.fit_depth(STEP, (5, 5, 3, 2), **QUICK),
    "signal": lambda: pwacore.fit_signal(STEP[1]),
    "dates": lambda: pwacore.fit_signal(STEP, DAYS[::-1], n_segments=2, channel_axis=0),
    "durations": lambda: pwacore.fit_signal(STEP[0], DAYS - DAYS[0], weights=1 + COLUMNS[0]),
    "1D": lambda: pwacore.fit(STEP[1], penalty=np.float32(0.1)),
    "large x": lambda: pwacore.fit_signal(STEP[0], 2**60 + COLUMNS[0], max_error=0.1),
}


def resaved(path, **changes):
    """A version 1 file with some members replaced, or left out if `None`."""
    with np.load(VERSION_1 / "Result.npz") as old:
        members = dict(old) | changes
    np.savez(path, **{name: value for name, value in members.items() if value is not None})
    return path


@pytest.mark.parametrize("name", RESULTS)
def test_every_field_comes_back_exactly(tmp_path, name):
    result = RESULTS[name]()
    result.save(tmp_path / "any name")
    loaded = pwacore.load(tmp_path / "any name")
    assert type(loaded) is type(result)
    for field in dataclasses.fields(result):
        before, after = getattr(result, field.name), getattr(loaded, field.name)
        if isinstance(before, np.ndarray):
            assert_array_equal(after, before, strict=True)
        else:
            assert after == before
    assert loaded.status is result.status
    assert_array_equal(loaded.predict(), result.predict())


def test_version_3_still_opens():
    opened = {file.stem: pwacore.load(file) for file in VERSION_1.with_name("version_3").iterdir()}
    assert [type(each).__name__ for each in opened.values()] == list(opened)
    assert (opened["Roof"].n_faces, opened["GraphResult"].n_regions) == (2, 2)
    assert opened["Surfaces"].distances[opened["Surfaces"].floor((0, 0, 1))] == pytest.approx(
        1.7, abs=0.02
    )
    assert opened["SignalResult"].period == 6


@pytest.mark.parametrize(
    "kind", ["Result", "DepthResult", "GraphResult", "SignalResult", "Surfaces"]
)
def test_the_format_covers_the_fields_of_today(kind):
    """A field that is added or renamed needs a new version, and a reader for the old one."""

    def names(cls):
        return {field.name for field in dataclasses.fields(cls)}

    with np.load(VERSION_1.with_name(f"version_{FORMAT_VERSION}") / f"{kind}.npz") as file:
        fields = json.loads(str(file["fields"]))
        stored = {*file, *fields} - {"format_version", "kind", "fields"}
    assert stored == names(getattr(pwacore, kind))
    assert kind == "Surfaces" or set(fields["stats"]) == names(pwacore.Stats)
    assert names(pwacore.LinePenalty) == {"xi", "floor"}


def test_version_1_still_opens():
    image = pwacore.load(VERSION_1 / "Result.npz")
    assert_array_equal(image.labels, np.where(np.isnan(STEP), -1, COLUMNS >= 3))
    assert_allclose(image.planes, [[1, 1 / 3, 0], [8, 0, 0]], atol=1e-9)
    assert (image.status, image.penalty) == ("optimal", pwacore.LinePenalty(0.01, 0.2))
    assert image.stats.trace[-1][1:] == (image.objective, image.bound)
    depth = pwacore.load(VERSION_1 / "DepthResult.npz")
    assert_allclose(depth.distances, [2, 8])
    assert_allclose(depth.predict([0, 5]), 8)
    signal = pwacore.load(VERSION_1 / "SignalResult.npz")
    assert (signal.breakpoints.tolist(), signal.penalty) == ([3], None)
    assert signal.predict(np.datetime64("2024-02-01")) == pytest.approx(8)


def test_version_2_still_opens():
    folder = VERSION_1.with_name("version_2")
    image = pwacore.load(folder / "Result.npz")
    assert (image.n_regions, image.must_cut.sum(), image.edge_weights.max()) == (3, 4, 2)
    assert image.constraint_limits.tolist() == [[-np.inf, 20]]
    assert_allclose(pwacore.load(folder / "DepthResult.npz").distances, [2, 8])
    assert_allclose(pwacore.load(folder / "SignalResult.npz").knots, [[0, 25, 100], [0, 25, 25]])
    assert sorted(pwacore.load(folder / "Surfaces.npz").distances) == pytest.approx([2, 8])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": FORMAT_VERSION + 1, "fields": None}, "newer pwacore.*upgrade"),
        ({"format_version": None}, "not a saved result"),
        ({"kind": "fit"}, "no kind of result"),
        ({"labels": None}, "damaged.*labels"),
        ({"fitted": np.zeros(3)}, "differ in shape"),
        ({"planes": np.zeros((9, 3))}, "do not match"),
        ({"fields": "{"}, "damaged"),
        ({"y": np.array([{}])}, "pickled"),
    ],
)
def test_other_files_are_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=rf"a\.npz: .*{cause}"):
        pwacore.load(resaved(tmp_path / "a.npz", **changes))


def test_a_truncated_result_is_refused(tmp_path):
    content = (VERSION_1 / "Result.npz").read_bytes()
    for length in range(0, len(content), 97):
        (tmp_path / "a.npz").write_bytes(content[:length])
        with pytest.raises(InputError):
            pwacore.load(tmp_path / "a.npz")
