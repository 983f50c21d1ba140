"""The libraries that only some tasks need."""

import importlib.util

from pwacore.runtime.errors import InputError


def require(extra: str, purpose: str, *modules: str) -> None:
    """Raise an `InputError` that names the extra, if one of `modules` is not installed."""
    if missing := [name for name in modules if importlib.util.find_spec(name) is None]:
        raise InputError(f'{purpose} needs {" and ".join(missing)}: pip install "pwacore[{extra}]"')
