"""Which of GDAL's drivers reads a file. It is decided without loading GDAL."""

import os
import re
import struct
import warnings
from itertools import dropwhile
from pathlib import Path

from pwacore.io.raster import check_complete
from pwacore.runtime.errors import InputError

HEADER_BYTES = 4096
_BY_SUFFIX = {
    ".bil": "EHdr",
    ".flt": "EHdr",
    ".adf": "AIG",
    ".hgt": "SRTMHGT",
    ".img": "HFA",
    ".nc": "netCDF",
    ".gpkg": "GPKG",
    ".jp2": "JP2OpenJPEG",
    ".sdat": "SAGA",
    ".rst": "RST",
    ".dem": "USGSDEM",
    ".dt0": "DTED",
    ".dt1": "DTED",
    ".dt2": "DTED",
}
GEODATA_SUFFIXES = (".vrt", ".asc", ".xyz", *_BY_SUFFIX)
CONTAINERS = ("netCDF", "GPKG")
"""The drivers whose files may hold several rasters."""
_GRIDS = {
    b"DSAA": "GSAG",
    b"DSBB": "GSBG",
    b"DSRB": "GS7BG",
    b"CDF": "netCDF",
    b"\x89HDF": "netCDF",
}
_NEVER_ENVI = {
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".tif",
    ".tiff",
    ".png",
    ".jpg",
    *GEODATA_SUFFIXES,
} - {".img", ".bil", ".flt"}
_BY_MAGIC = {"GTiff": rb"II[*+]\x00|MM\x00[*+]", "PNG": rb"\x89PNG", "JPEG": rb"\xff\xd8\xff"}
_ESRI_HEADER = re.compile(rb"(?is)\s*(?=.*\bnrows\s)(ncols|nrows)\s+\d+\s.*\bxll(corner|center)\s")
_XYZ_HEADER = re.compile(r'(?i)"?(x|lon\w*|east\w*)\W+(y|lat\w*|north\w*)\W+\w+"?$')
_STARTS_NUMERIC = re.compile(rb"\s*[-+.\d]").match
_NUMBER = rb"[-+]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?|nan|inf)"
_NUMBERS = re.compile(rb"(?i)[\s,;]*+(?:" + _NUMBER + rb"(?:[\s,;\x1a]++|\Z))*+\x1a?")
_LINES_OF_A_GRID = 4
_LAST_DAY = 31
_ERDAS_ENTRY = 120  # bytes: six pointers, a name and a type


def driver_of(file: Path) -> str | None:
    """The driver for a format that only GDAL reads."""
    suffix, start = file.suffix.lower(), first_bytes(file)
    if suffix != ".hdr" and not start.startswith(b"EHFA") and suffix not in _NEVER_ENVI:
        for header in (file.with_suffix(".hdr"), Path(f"{file}.hdr")):
            if os.path.isfile(header) and first_bytes(header).lstrip().startswith(b"ENVI"):
                return "ENVI"
    if suffix == ".hdr" and start.lstrip().startswith(b"ENVI"):
        raise InputError(
            "it is only the header of an ENVI raster; give the file of cells beside it"
        )
    if suffix == ".grd":
        return next((name for magic, name in _GRIDS.items() if start.startswith(magic)), None)
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    if suffix == ".vrt" or (start.lstrip().startswith(b"<") and b"<VRTDataset" in start):
        return "VRT"
    if _ESRI_HEADER.match(start):
        return "AAIGrid"
    return "XYZ" if suffix == ".xyz" else None


def image_driver(file: Path) -> str | None:
    start = first_bytes(file)
    return next((name for name, magic in _BY_MAGIC.items() if re.match(magic, start)), None)


def may_be_xyz(file: Path) -> bool:
    """Whether a table starts like a grid's cells: three numbers, and coordinates that repeat."""
    lines = first_bytes(file).decode("latin-1").splitlines()
    named = bool(lines and names_xyz(lines[0]))
    cells = [re.split(r"[\s,;]+", line.strip()) for line in lines[named:]]
    try:
        x, y, _ = zip(
            *(map(float, row) for row in cells[: max(len(cells) - 1, _LINES_OF_A_GRID)]),
            strict=True,
        )
    except ValueError:
        return False
    first = len(set(x[:_LINES_OF_A_GRID])), len(set(y[:_LINES_OF_A_GRID]))
    # A year and its months or days, or a subject and its visits, make a grid too.
    x_counts, y_counts = (all(v.is_integer() and 0 <= v <= _LAST_DAY for v in a) for a in (x, y))
    if sorted(first) == [1, _LINES_OF_A_GRID]:
        return named or not (
            first[0] == 1
            and all(v.is_integer() and 0 <= v <= _LAST_DAY for v in y[:_LINES_OF_A_GRID])
        )
    repeating = len(x) >= _LINES_OF_A_GRID**2 and max(len(set(x)), len(set(y))) < len(x)
    return repeating and (named or not (x_counts or y_counts))


def names_xyz(header: str) -> bool:
    return bool(_XYZ_HEADER.match(header.strip()))


def check_numbers(file: Path) -> None:
    """Refuse a word among the cells of a text grid, which GDAL would read as 0."""
    with file.open("rb") as stream:
        for number, line in dropwhile(
            lambda each: not _STARTS_NUMERIC(each[1]), enumerate(stream, 1)
        ):
            if (sound := _NUMBERS.match(line)) and sound.end() < len(line):
                text = line[sound.end() :].split()[0][:40].decode(errors="replace")
                raise InputError(f"line {number}: {text!r} is not a number")


def check_erdas(file: Path) -> None:
    """Refuse an Erdas file whose entries lead beyond its end. GDAL would leave them out."""
    size, seen = file.stat().st_size, set()
    with file.open("rb") as stream:

        def numbers(at: int, form: str) -> tuple[int, ...]:
            stream.seek(at)
            return struct.unpack(form, stream.read(struct.calcsize(form)))

        waiting = list(numbers(numbers(16, "<I")[0] + 8, "<I"))
        while waiting:
            if (at := waiting.pop()) and at not in seen:
                seen.add(at)
                following, _, _, child, data, length = numbers(at, "<6I")
                if max(data + length, at + _ERDAS_ENTRY) > size:
                    raise ValueError("it ends before its last entry does")
                waiting += [following, child]


def check_container(file: Path) -> None:
    """Refuse a GeoPackage or a classic netCDF file that is cut short. Both would be given zeros."""
    start = first_bytes(file)
    if start.startswith(b"SQLite"):
        page, pages = struct.unpack(">H10xI", start[16:32])
        check_complete((page if page > 1 else 1 << 16) * pages, file.stat().st_size)
    elif start.startswith((b"CDF\x01", b"CDF\x02")):
        from scipy.io import netcdf_file

        with file.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            netcdf_file(stream, mmap=True).close()


def has_sidecar(file: Path) -> bool:
    """Whether a world file or GDAL's own notes lie beside an image."""
    kind = file.suffix[1:]
    endings = f"{kind[0]}{kind[-1]}w", f"{kind}w", "wld", f"{kind}.aux.xml", f"{kind}.msk"
    spellings = (spell(ending) for ending in endings for spell in (str, str.lower, str.upper))
    return any(os.path.isfile(file.with_suffix(f".{ending}")) for ending in spellings)


def first_bytes(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(HEADER_BYTES)
