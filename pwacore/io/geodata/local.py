"""Opening a dataset so that GDAL reads nothing but local files.

GDAL follows names: those of a VRT's sources, of masks and overviews beside a file, and of overviews
in its metadata. It opens them with any driver, and some drivers fetch. So all are checked first.
"""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import rasterio

from pwacore.io.geodata.drivers import driver_of, first_bytes, image_driver, may_be_xyz
from pwacore.io.raster import option
from pwacore.runtime.errors import InputError

_SETTINGS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # a second line of defence
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "AAIGRID_DATATYPE": "Float64",  # by default it guesses, and may cut digits or make 0 of NaN
    "GTIFF_REPORT_COMPD_CS": "YES",  # by default it hides the vertical CRS of GeoTIFF 1.0
    "GDAL_ONE_BIG_READ": "NO",  # it would pad a truncated raw file with zeros
    "GDAL_CACHEMAX": 256 << 20,  # by default a twentieth of the memory; this holds a row of tiles
}
_SOURCE_KEYS = ("sourcefilename", "sourcedataset")
# Parts of a VRT that name files in ways of their own, or change what a name means.
_UNCHECKED = re.compile(
    r"(?i)<!DOCTYPE|<(GeoLocTransformer|RPCTransformer|VerticalShiftGrids)|ROOT_PATH|"
    r"VRT(Processed|Pansharpened)Dataset"
)
_REMOTE = re.compile(r"(?i)://|(^|[\s=:\"',@])/vsi")
# A driver's prefix such as WMS:, a URL's scheme, or a dataset spelt out; but not a Windows drive.
_NO_PATH = re.compile(r"^[\w+.-]{2,}:|[<{]|^[/\\]vsi")
# GDAL knows the XML or JSON that describes a web service by its start, whatever the file's name.
_DESCRIPTION = re.compile(rb'<[A-Za-z_:]{7}|^\s*\{\s*"')


@contextmanager
def open_local(file: Path, driver: str, key: str | None = None) -> Iterator[Any]:
    """A rasterio dataset. Raises `InputError` if reading it could reach beyond local files."""
    check_name(file)
    with rasterio.Env(**_SETTINGS):
        _Inspection().check(file.absolute(), driver)
        with _open(file, driver) as dataset:
            if key is None and (dataset.count or not dataset.subdatasets):
                yield dataset
                return
            parts = {name.rpartition(":")[2]: name for name in dataset.subdatasets}
            own = dataset.tags(1).get("NETCDF_VARNAME") if dataset.count else None
            if key is not None and key in (own, dataset.tags().get("IDENTIFIER")) and not parts:
                yield dataset
                return
        if key not in parts:
            listed = ", ".join(parts) or own or "only one"
            raise InputError(f"choose a raster with {option('key')}; it has {listed}")
        with warnings.catch_warnings(
            action="ignore", category=rasterio.errors.NotGeoreferencedWarning
        ):
            part = rasterio.open(f'{driver.upper()}:"{file.absolute()}":{key}', driver=driver)
        with part:
            yield part


def check_name(file: Path) -> None:
    if os.fsencode(file.absolute()).decode(errors="replace") != str(file.absolute()):
        raise InputError(
            "its path is not in UTF-8, which GDAL needs; rename the file or its folder"
        )


def _open(file: Path, driver: str) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        return rasterio.open(str(file.absolute()), driver=driver)


def _refuse(name: str) -> InputError:
    return InputError(f"it refers to {name.strip()[:200]!r}, but only local files are opened")


class _Inspection:
    def __init__(self) -> None:
        self._seen: set[tuple[str, str]] = set()
        self._sidecars_in = cache(_sidecars_in)

    def check(self, file: Path, driver: str, resampled: bool = False) -> None:
        """Overviews are read only for a source that a VRT may have `resampled`."""
        if (identity := (os.path.realpath(file.parent), file.name)) in self._seen:
            return
        self._seen.add(identity)
        if str(file).startswith("/vsi"):
            raise _refuse(str(file))
        owner = file.parent if driver == "AIG" else file  # an ESRI binary grid is a folder
        for ending in (".msk", ".ovr") if resampled else (".msk",):
            usual = [Path(f"{owner}{each}") for each in (ending, ending.upper())]
            others = self._sidecars_in(owner.parent).get(owner.name.lower() + ending, [])
            for sidecar in filter(os.path.exists, [*usual, *others]):
                self._check_source(sidecar)
        if driver == "VRT":
            for name in _source_names(file):
                self._check_name(name, file)
        if resampled:
            with _open(file, driver) as dataset:
                for key, name in dataset.tags(ns="OVERVIEWS").items():
                    if key.upper() == "OVERVIEW_FILE":
                        self._check_name(re.sub("(?i)^:::BASE:::", "", name), file)

    def _check_name(self, name: str, referrer: Path) -> None:
        """Whichever folder GDAL takes the name to start from, the file there must be harmless."""
        if _NO_PATH.search(name) or _REMOTE.search(name):
            raise _refuse(name)
        folders = referrer.parent, referrer.resolve().parent, Path.cwd()
        found = {folder / name for folder in folders if (folder / name).is_file()}
        if not found:
            raise InputError(f"its source {name} does not exist")
        for source in found:
            self._check_source(source)

    def _check_source(self, file: Path) -> None:
        driver = driver_of(file) or image_driver(file) or ("XYZ" if may_be_xyz(file) else None)
        described = _DESCRIPTION.search(first_bytes(file).partition(b"\0")[0])
        if driver is None or (described and driver != "VRT"):
            raise InputError(f"it refers to {file}, which is no local raster that pwacore reads")
        self.check(file, driver, resampled=True)


def _sidecars_in(folder: Path) -> dict[str, list[Path]]:
    """By name in lower case, as GDAL looks for them."""
    found: dict[str, list[Path]] = {}
    for path in folder.glob("*.[mMoO][sSvV][kKrR]"):
        found.setdefault(path.name.lower(), []).append(path)
    return found


def _source_names(vrt: Path) -> Iterator[str]:
    """GDAL's parser ignores case, and takes an attribute for an element."""
    text = vrt.read_bytes().decode(errors="replace")
    if unchecked := _UNCHECKED.search(text):
        raise InputError(
            f"the sources of a VRT with {unchecked[0].lstrip('<!')} cannot be checked for being "
            "local; turn it into a GeoTIFF with gdal_translate"
        )
    for element in ElementTree.fromstring(text).iter():
        for key, value in ((element.tag, element.text or ""), *element.attrib.items()):
            key = key.rpartition("}")[2].lower()
            if key in _SOURCE_KEYS:
                yield value.strip()
            elif _UNCHECKED.search(value) or (key.endswith("srs") and _is_remote_crs(value)):
                raise _refuse(value)


def _is_remote_crs(text: str) -> bool:
    return bool(_REMOTE.search(text.replace("://www.opengis.net/", "")))
