"""A name for the code that is installed, for whatever is stored to be taken up again."""

import functools
import hashlib
from pathlib import Path

import pwacore

_PLUG_INS = "backends", "heuristics", "separation"


@functools.cache
def source_digest() -> str:
    """Changes with any of our source files, whether the version does or not."""
    package = Path(pwacore.__file__).parent
    # In a checkout the plug-ins lie beside the package.
    plug_ins = [Path(home, name) for home in pwacore.__path__[1:] for name in _PLUG_INS]
    digest = hashlib.sha256(pwacore.__version__.encode())  # a frozen program has no sources
    files = {
        path.relative_to(package if folder == package else folder.parent).as_posix(): path
        for folder in (package, *plug_ins)
        for path in folder.rglob("*.py")
    }
    for name in sorted(files):
        digest.update(name.encode() + b"\0" + files[name].read_bytes() + b"\0")
    return digest.hexdigest()[:16]
