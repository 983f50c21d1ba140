"""The one way in which kernels are compiled."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from pwacore.runtime.compiling import internals
from pwacore.runtime.errors import warn

_Function = TypeVar("_Function", bound=Callable[..., Any])
_REORDERED = "reassoc", "nsz", "contract"

wide = cast(Callable[[Any], int], np.int64)
"""A 64-bit integer, which type checkers see as `int`. numba compiles a kernel anew for each width
of an argument, so calls between kernels pass their narrower integers through this."""


def _compile(function: _Function, counted: bool = True, reordered: bool = False) -> _Function:
    # Kernels release the GIL and run on plain threads: numba's own thread pools are unsafe
    # either after a fork or when two threads call at once. Left unset, `fastmath` and `_nrt` would
    # be inherited from whichever kernel happened to call this one first.
    options = {"nogil": True, "error_model": "numpy", "fastmath": reordered and set(_REORDERED)}
    if numba.config.DISABLE_JIT or _must_fall_back():
        return cast(_Function, numba.njit(**options)(function))
    from pwacore.runtime.compiling.dispatch import Kernel

    private = {"nopython": True, "no_cfunc_wrapper": True, "_nrt": counted}
    return cast(_Function, Kernel(function, options | private))


@functools.cache
def _must_fall_back() -> bool:
    # numba's own cache is no way out: it misses a change to a kernel's callee in another file.
    if part := internals.changed():
        warn(
            f"numba {numba.__version__} has changed {part}, so kernels cannot be kept and every "
            "run compiles them again; upgrade pwacore, or install an older numba"
        )
    return part is not None


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use and keep the machine code on disk."""
    return _compile(function)


def vector_kernel(function: _Function) -> _Function:
    """Like `kernel`, but sums may be reordered, so that their loops use vector instructions."""
    return _compile(function, reordered=True)


def bare_kernel(function: _Function) -> _Function:
    """Like `kernel`, for one that neither allocates nor returns an array.

    It counts no references to arrays, which is atomic, and so slow for arrays that threads share.
    """
    return _compile(function, counted=False)


def bare_vector_kernel(function: _Function) -> _Function:
    """Both a `bare_kernel` and a `vector_kernel`."""
    return _compile(function, counted=False, reordered=True)
