"""The footprints of buildings, from any vector format that GDAL reads."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from pwacore.runtime.errors import InputError, warn


@dataclass(frozen=True)
class Footprints:
    ids: list[str]
    """All different."""
    shapes: Any
    """An array of shapely geometries, with `None` where a feature has none."""
    crs: str | None


def read_footprints(path: str | os.PathLike[str], id: str | None, layer: str | None) -> Footprints:
    """The ids are in the column `id`; by default in one of that name, or the features' numbers."""
    import pyogrio.raw

    if not (file := Path(path).absolute()).exists():
        raise InputError(f"{path}: there is no such file")
    try:
        layers = [str(name) for name, kind in pyogrio.list_layers(file) if kind is not None]
        if layer is None and len(layers) == 1:
            layer = layers[0]
        if layer not in layers:
            choice = f"choose with --layer from {', '.join(layers)}"
            raise InputError(f"{path}: {choice if layers else 'it has no geometries'}")
        info = pyogrio.read_info(file, layer)
        names = [*info["fields"], *filter(None, [info["fid_column"]])]
        if id is None:
            id = next((name for name in names if name.lower() == "id"), None)
        elif id not in names:
            raise InputError(f"{path}: it has no column {id!r}, but {', '.join(names) or 'none'}")
        columns = [id] if id in list(info["fields"]) else []
        with warnings.catch_warnings(action="ignore"):  # about measures and curves, which go
            meta, numbers, wkb, values = pyogrio.raw.read(
                file, layer, columns=columns, force_2d=True, return_fids=True
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise InputError(f"{path}: GDAL cannot read footprints from it: {error}") from None
    if not len(wkb):
        raise InputError(f"{path}: it has no features")
    ids = _distinct([_text(value) for value in (values[0] if columns else numbers).tolist()])
    return Footprints(ids, shapely.from_wkb(wkb, on_invalid="fix"), meta["crs"])


def _text(value: object) -> str:
    if isinstance(value, float):  # a column of whole numbers with a blank comes as floats
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None else str(value)


def _distinct(ids: list[str]) -> list[str]:
    """CityJSON keeps its objects by id, so a repeated one would lose a building."""
    taken, seen, changed = set(ids), {""}, 0
    for row, name in enumerate(ids):
        if name in seen:
            while (name := f"{name}#{row + 1}") in taken:
                pass
            ids[row], changed = name, changed + 1
        seen.add(name)
    if changed:
        warn(f"{changed:,} ids are blank or repeated, and got their row as in ID#7; see --id")
    return ids
