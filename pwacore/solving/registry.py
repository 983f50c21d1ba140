"""Backends, heuristics and separators by name. Ours are found like anyone's: by entry points."""

import functools
import inspect
from importlib import metadata
from typing import TYPE_CHECKING, Any

from pwacore.runtime.errors import BackendUnavailable, InputError, PwaError
from pwacore.solving.backend import Backend

if TYPE_CHECKING:  # these load numba, which a list of the backends should not
    from pwacore.solving.interfaces import Heuristic, Separator

_BACKENDS = "pwacore.backends"


def available_backends() -> dict[str, bool]:
    """Every known backend, and whether its solver is installed. No solver is loaded.

    Installed is not licensed: a licence limit shows only when a problem is solved.

    >>> available_backends()["scip"]
    True

    Examples
    --------
    >>> available_backends()["scip"]
    True
    """
    return {name: _is_installed(name) for name in _entry_points(_BACKENDS)}


def find_backend(choice: str | type[Backend]) -> type[Backend]:
    """The backend of that name, or the class itself, provided that its solver is installed."""
    found: type[Backend] = _find(choice, _BACKENDS, Backend, BackendUnavailable)
    if not found.installed():
        advice = found.install_hint or f"it needs {', '.join(found.requires) or 'its solver'}"
        raise BackendUnavailable(f"the backend {found.name!r} is not installed: {advice}")
    return found


def find_heuristic(choice: str | type["Heuristic"]) -> type["Heuristic"]:
    """The heuristic of that name, or the class itself."""
    from pwacore.solving.interfaces import Heuristic

    return _find(choice, "pwacore.heuristics", Heuristic, InputError)


def find_separator(choice: str | type["Separator"]) -> type["Separator"]:
    """The separator of that name, or the class itself."""
    from pwacore.solving.interfaces import Separator

    return _find(choice, "pwacore.separation", Separator, InputError)


def _is_installed(name: str) -> bool:
    try:
        find_backend(name)
    except Exception:  # a plug-in's own `installed` may raise anything
        return False
    return True


@functools.cache
def _entry_points(group: str) -> dict[str, metadata.EntryPoint]:
    # Ours come last, so that no other package can take over their names.
    points = sorted(
        metadata.entry_points(group=group), key=lambda p: p.value.startswith("pwacore.")
    )
    return dict(sorted({point.name: point for point in points}.items()))


def _find(choice: object, group: str, base: type, broken: type[PwaError]) -> type[Any]:
    kind = base.__name__.lower()
    points = _entry_points(group)
    found = choice
    if isinstance(choice, str):
        if choice not in points:
            known = ", ".join(points) or "none, because pwacore itself is not installed"
            raise InputError(f"unknown {kind} {choice!r}; known: {known}")
        try:
            found = points[choice].load()
        except Exception as error:
            raise broken(f"the {kind} {choice!r} cannot be loaded: {error!r}") from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(
            f"a {kind} must be a subclass of {base.__name__} or one of {', '.join(points)}, "
            f"not {found!r}"
        )
    if inspect.isabstract(found):
        missing = ", ".join(sorted(vars(found)["__abstractmethods__"]))
        raise InputError(f"the {kind} {found.__name__} does not define {missing}")
    return found
