"""Saved results: an `.npz` of the result's arrays, with its other fields as JSON.

Every version of this format must stay readable. docs/saved.md describes it.
"""

import dataclasses
import json
import os
import zipfile
from typing import Any

import numpy as np

import pwacore
from pwacore.io.atomic import atomic_write
from pwacore.io.numpy_files import array_names, read_member
from pwacore.io.raster import decoding, opened
from pwacore.problem.penalties import LinePenalty
from pwacore.runtime.errors import InputError
from pwacore.solving.report import Stats, Status

FORMAT_VERSION = 3
_KINDS = ("Result", "DepthResult", "GraphResult", "Roof", "SignalResult", "Surfaces")
_REGIONS = "regions."  # before the names of the members of a roof's fit


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write `result` to exactly `path`, whole or not at all."""
    members = {"format_version": np.int64(FORMAT_VERSION), **_members(result)}
    # The lowest level of compression packs these arrays nearly as well, in a fraction of the time.
    with (
        atomic_write(path) as stream,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def load(path: str | os.PathLike[str]) -> Any:
    """The result, of any kind, that `save` wrote to `path`.

    Parameters
    ----------
    path : str or path
        An `.npz` of any released version. No code in it is ever run.

    Raises
    ------
    InputError
        If it is damaged, is no saved result, or comes from a newer version of the format.

    Examples
    --------
    >>> pwacore.fit_signal([0, 0, 0, 5, 5, 5], n_segments=2).save("step.npz")
    >>> load("step.npz").breakpoints.tolist()
    [3]
    """
    with opened(path) as file:
        with file.open("rb") as stream:
            if stream.read(2) != b"PK":
                raise InputError("it is not a saved result, which is an .npz archive")
        with decoding(".npz"), zipfile.ZipFile(file) as archive:
            names = array_names(archive)
            if "format_version" not in names:
                raise InputError("it is not a saved result; plain arrays open with pwacore.read")
            version = int(read_member(archive, "format_version"))
            if version > FORMAT_VERSION:
                raise InputError(
                    f"it has format version {version}, from a newer pwacore; this one reads up to "
                    f"version {FORMAT_VERSION}, so upgrade pwacore"
                )
            if version < 1:
                raise ValueError(f"there is no format version {version}")
            names.remove("format_version")
            return _build({name: read_member(archive, name) for name in names})


def _members(result: Any) -> dict[str, Any]:
    kind = next((c.__name__ for c in type(result).__mro__ if c.__name__ in _KINDS), None)
    if kind is None:
        raise InputError(f"only results can be saved, not {type(result).__name__}")
    names = [field.name for field in dataclasses.fields(getattr(pwacore, kind))]
    values = {name: getattr(result, name) for name in names}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    if kind == "Roof":
        arrays |= {_REGIONS + name: each for name, each in _members(values.pop("regions")).items()}
        values["footprint"] = None if result.footprint is None else result.footprint.wkb_hex
    others = {name: value for name, value in values.items() if name not in arrays}
    return {"kind": np.str_(kind), "fields": np.str_(json.dumps(others, default=_plain)), **arrays}


def _plain(value: Any) -> Any:
    if isinstance(value, LinePenalty | Stats):
        return dataclasses.asdict(value)
    if isinstance(value, np.number | np.bool_):
        return value.item()
    raise TypeError(f"the saved format cannot hold a {type(value).__name__}")


def _tuples(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _tuples(item) for name, item in value.items()}
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _build(members: dict[str, Any]) -> Any:
    kind = str(members.pop("kind"))
    if kind not in _KINDS:
        raise ValueError(f"there is no kind of result called {kind!r}")
    fields = _tuples(json.loads(str(members.pop("fields")))) | members
    if kind == "Roof":
        return _build_roof(fields)
    if kind != "Surfaces":
        fields["status"] = Status(fields["status"])
        fields["stats"] = Stats(**fields["stats"])
        if isinstance(fields["penalty"], dict):
            fields["penalty"] = LinePenalty(**fields["penalty"])
    result = getattr(pwacore, kind)(**fields)  # what version 1 lacks has a default
    lattice = [n for axis, n in enumerate(result.y.shape) if axis != fields.get("channel_axis")]
    if (
        fields.get("fitted", result.y).shape != result.y.shape
        or list(result.labels.shape) != lattice
    ):
        raise ValueError("its arrays differ in shape")
    if result.labels.dtype.kind != "i" or result.labels.max() + 1 != len(result.planes):
        raise ValueError("its labels do not match its planes")
    return result


def _build_roof(fields: dict[str, Any]) -> Any:
    import shapely

    inner = {
        k.removeprefix(_REGIONS): fields.pop(k) for k in list(fields) if k.startswith(_REGIONS)
    }
    roof = pwacore.Roof(
        **fields | {"regions": _build(inner), "footprint": shapely.from_wkb(fields["footprint"])}
    )
    if roof.points.shape != (*roof.labels.shape, 3) or roof.labels.max() + 1 != roof.n_faces:
        raise ValueError("its labels do not match its points and planes")
    return roof
