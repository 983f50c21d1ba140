"""A description of everything that a kernel's machine code depends on.

numba copies into a kernel the kernels that it calls and the constants that it reads. They are
described here as they are in memory, which is what numba compiles: the files may have been
upgraded since they were imported, and most edits to a file touch no kernel.
"""

import functools
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import config, types
from numba.extending import is_jitted

_VERSIONED = ("builtins", "math", "operator", "_operator", "heapq", "_heapq", "numpy", "numba")
_SETTINGS = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


class Indescribable(Exception):
    """A kernel depends on something whose changes could not be noticed."""


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def toolchain(context: Any) -> object:
    """The compiler, its settings, and the processor that it compiles for."""
    versions = numba.__version__, llvmlite.__version__, np.__version__, sys.version
    settings = [repr(getattr(config, name, None)) for name in _SETTINGS]
    return versions, settings, context.codegen().magic_tuple()


def describe_kernel(kernel: Any, callers: tuple[Any, ...] = ()) -> object:
    """The code and options of `kernel`, and in turn of all that it names."""
    function = kernel.py_func
    if kernel in callers:
        return function.__qualname__
    names = sorted(set(_names(function.__code__)))
    describe = functools.partial(_describe, names=names, callers=(*callers, kernel))
    scope = function.__globals__
    return digest(
        function.__module__,
        function.__qualname__,
        describe(function.__code__),
        describe(function.__defaults__),
        describe(tuple(cell.cell_contents for cell in function.__closure__ or ())),
        describe(tuple(sorted(kernel.targetoptions.items()))),
        [(name, describe(scope[name])) for name in names if name in scope],
    )


def callees(kernel: Any) -> list[Any]:
    """The kernels that `kernel` names."""
    scope = kernel.py_func.__globals__
    return [scope[name] for name in _names(kernel.py_func.__code__) if is_jitted(scope.get(name))]


def describe_type(kind: Any) -> object:
    """An argument's type. numba's own name for a named tuple leaves out its fields."""
    if isinstance(kind, types.Dispatcher):
        raise Indescribable("it takes a kernel as an argument")
    if isinstance(kind, types.BaseTuple):
        named = getattr(kind, "instance_class", None)
        return _describe(named, [], ()), [describe_type(member) for member in kind]
    if isinstance(kind, types.List | types.ListType):
        return str(kind), describe_type(kind.dtype)
    return str(kind)


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that `code` and the functions within it mention."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _describe(value: Any, names: list[str], callers: tuple[Any, ...]) -> object:
    describe = functools.partial(_describe, names=names, callers=callers)
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
        return type(value).__name__, repr(value)
    if value is ... or isinstance(value, np.dtype | types.Type):
        return repr(value)
    if isinstance(value, np.ndarray):
        return repr(value.dtype), value.shape, value.strides, value.tobytes()
    if isinstance(value, tuple):
        return describe(type(value)), [describe(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(describe(item)) for item in value)
    if isinstance(value, CodeType):
        body = value.co_code, value.co_exceptiontable, describe(value.co_consts)
        return body, value.co_names, value.co_varnames, value.co_freevars, value.co_argcount
    if is_jitted(value):
        return describe_kernel(value, callers)
    if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
        defaults = describe(value.__new__.__defaults__)
        return value.__module__, value.__qualname__, value._fields, defaults
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    versioned = isinstance(value, np.ufunc) or str(home).partition(".")[0] in _VERSIONED
    if versioned or (isinstance(value, type) and issubclass(value, Exception)):
        return home, getattr(value, "__qualname__", None) or value.__name__
    if isinstance(value, ModuleType):
        members = vars(value)
        return [
            (name, _describe(members[name], [n for n in names if n != name], callers))
            for name in names
            if name in members
        ]
    raise Indescribable(f"it uses {value!r}")
