"""A name for the code that is installed, for whatever is stored to be taken up again."""

import functools
import hashlib
import sys
from pathlib import Path

_PLUG_INS = "backends", "heuristics", "separation"


@functools.cache
def source_digest() -> str:
    """Changes with any of our source files, whether the version does or not."""
    package = sys.modules["pwacore"]
    home, *checkout = map(Path, package.__path__)  # in a checkout the plug-ins lie beside us
    folders = [home, *(folder / name for folder in checkout for name in _PLUG_INS)]
    return digest_of(folders, package.__version__)  # a frozen program has no sources


def digest_of(folders: list[Path], version: str) -> str:
    """Of the names and contents of the Python files in `folders`, wherever those lie."""
    digest = hashlib.sha256(version.encode())
    for folder in folders:
        for path in sorted(folder.rglob("*.py")):
            name = path.relative_to(folder.parent).as_posix()
            digest.update(name.encode() + b"\0" + path.read_bytes() + b"\0")
    return digest.hexdigest()[:16]
