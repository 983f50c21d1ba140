"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])

wide = cast(Callable[[Any], int], np.int64)
"""A 64-bit integer, which type checkers see as `int`. numba compiles a kernel anew for each width
of an argument, and for each literal, so calls between kernels pass their integers through this."""


def _compile(function: _Function, **options: object) -> _Function:
    # Kernels release the GIL and run on plain threads: numba's own thread pools are unsafe
    # either after a fork or when two threads call at once.
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable folder for the cache
        return cast(_Function, numba.njit(**options)(function))


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use and keep the machine code on disk."""
    return _compile(function)


def vector_kernel(function: _Function) -> _Function:
    """Like `kernel`, but sums may be reordered, so that their loops use vector instructions."""
    return _compile(function, fastmath={"reassoc", "nsz", "contract"})
