"""The list of every kernel with the types that it is called with, so that it can be built ahead.

`make catalogue` writes `catalogue.json` from what real calls compile. It is only a plan of work:
a kernel that it lacks is compiled when it is called, and an entry that is out of date is skipped.
"""

import functools
import json
import pkgutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numba import types

FILE = Path(__file__).with_name("catalogue.json")


@dataclass(frozen=True)
class Variant:
    """A kernel for one list of argument types."""

    name: str
    """`module:kernel`."""
    arguments: str
    """In JSON."""

    @staticmethod
    def of(kernel: Any, arguments: tuple[Any, ...]) -> "Variant":
        name = f"{kernel.py_func.__module__}:{kernel.py_func.__name__}"
        return Variant(name, json.dumps(_encode(arguments)))

    def kernel(self) -> Any:
        return pkgutil.resolve_name(self.name)

    def signature(self) -> tuple[Any, ...]:
        return tuple(map(_decode, json.loads(self.arguments)))


@functools.cache
def variants() -> dict[Variant, frozenset[str]]:
    """Every variant, with the names of the sample calls that need it."""
    try:
        entries = json.loads(FILE.read_bytes())
    except (OSError, ValueError):  # a tool that bundles programs may leave it behind
        return {}
    return {
        Variant(name, json.dumps(arguments)): frozenset(calls.split())
        for name, arguments, calls in entries
    }


def needed_with(variant: Variant) -> list[Variant]:
    """What every sample call that needs `variant` needs too."""
    calls = variants().get(variant)
    return [other for other, theirs in variants().items() if calls and calls <= theirs]


def _encode(kind: Any) -> Any:
    if isinstance(kind, types.BaseNamedTuple):
        named = kind.instance_class
        return {f"{named.__module__}:{named.__qualname__}": _encode(tuple(kind))}
    if isinstance(kind, tuple | types.BaseTuple):
        return [_encode(member) for member in kind]
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim}{kind.layout}" + " readonly" * (not kind.mutable)
    if isinstance(kind, types.Omitted):
        return {"omitted": kind.value}
    if isinstance(kind, types.List):
        return {"list": _encode(kind.dtype), "reflected": kind.reflected}
    return str(kind)


def _decode(code: Any) -> Any:
    match code:
        case list():
            return types.BaseTuple.from_types([_decode(member) for member in code])
        case {"omitted": value}:
            return types.Omitted(value)
        case {"list": item, "reflected": reflected}:
            return types.List(_decode(item), reflected)
        case dict():
            ((name, members),) = code.items()
            named = pkgutil.resolve_name(name)
            return types.BaseTuple.from_types([_decode(member) for member in members], named)
    scalar, *array = code.split()
    dtype = types.boolean if scalar == "bool" else getattr(types, scalar)
    if not array:
        return dtype
    return types.Array(dtype, int(array[0][:-1]), array[0][-1], readonly="readonly" in array)
