"""Which of GDAL's drivers reads a file. It is decided without loading GDAL."""

import re
from itertools import dropwhile
from pathlib import Path

from pwacore.runtime.errors import InputError

HEADER_BYTES = 4096
_BY_SUFFIX = {".bil": "EHdr", ".flt": "EHdr", ".adf": "AIG", ".hgt": "SRTMHGT", ".img": "HFA"}
GEODATA_SUFFIXES = (".vrt", ".asc", ".xyz", *_BY_SUFFIX)
_BY_MAGIC = {"GTiff": rb"II[*+]\x00|MM\x00[*+]", "PNG": rb"\x89PNG", "JPEG": rb"\xff\xd8\xff"}
_ESRI_HEADER = re.compile(rb"(?is)\s*(?=.*\bnrows\s)(ncols|nrows)\s+\d+\s.*\bxll(corner|center)\s")
_XYZ_HEADER = re.compile(r'(?i)"?(x|lon\w*|east\w*)\W+(y|lat\w*|north\w*)\W+\w+"?$')
_STARTS_NUMERIC = re.compile(rb"\s*[-+.\d]").match
_OF_NUMBERS = b"0123456789+-.eE,; \t\r\n\x1a"
_WORD = re.compile(rb"(?i)(?<![^\s,;])(?!([-+.\de\x1a]+|[-+]?(nan|inf))(?![^\s,;]))[^\s,;]+")
_LINES_OF_A_GRID = 4
_LAST_DAY = 31


def driver_of(file: Path) -> str | None:
    """The driver for a format that only GDAL reads."""
    suffix, start = file.suffix.lower(), first_bytes(file)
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
    """Whether a table starts like the cells of a grid: one coordinate stays, the other steps."""
    lines = first_bytes(file).decode("latin-1").splitlines()
    named = bool(lines and _XYZ_HEADER.match(lines[0].strip()))
    cells = [re.split(r"[\s,;]+", line.strip()) for line in lines[named:][:_LINES_OF_A_GRID]]
    try:
        x, y, _ = zip(*(map(float, row) for row in cells), strict=True)
    except ValueError:
        return False
    if sorted([len(set(x)), len(set(y))]) != [1, _LINES_OF_A_GRID]:
        return False
    # A year and its months or days, or a subject and its visits, make a grid too.
    counted = len(set(x)) == 1 and all(v.is_integer() and 0 <= v <= _LAST_DAY for v in y)
    return named or not counted


def check_numbers(file: Path) -> None:
    """Refuse a word among the cells of a text grid, which GDAL would read as 0."""
    with file.open("rb") as stream:
        for number, line in dropwhile(
            lambda each: not _STARTS_NUMERIC(each[1]), enumerate(stream, 1)
        ):
            if line.translate(None, _OF_NUMBERS) and (word := _WORD.search(line)):
                text = word[0][:40].decode(errors="replace")
                raise InputError(f"line {number}: {text!r} is not a number")


def has_sidecar(file: Path) -> bool:
    """Whether a world file or GDAL's own notes lie beside an image."""
    kind = file.suffix[1:]
    endings = f"{kind[0]}{kind[-1]}w", f"{kind}w", "wld", f"{kind}.aux.xml", f"{kind}.msk"
    spellings = (spell(ending) for ending in endings for spell in (str, str.lower, str.upper))
    return any(file.with_suffix(f".{ending}").is_file() for ending in spellings)


def first_bytes(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(HEADER_BYTES)
