"""The one way in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import config

from pwacore.runtime.compiling.dispatch import Kernel

_Function = TypeVar("_Function", bound=Callable[..., Any])
_REORDERED = "reassoc", "nsz", "contract"

wide = cast(Callable[[Any], int], np.int64)
"""A 64-bit integer, which type checkers see as `int`. numba compiles a kernel anew for each width
of an argument, so calls between kernels pass their narrower integers through this."""


def _compile(function: _Function, **options: object) -> _Function:
    # Kernels release the GIL and run on plain threads: numba's own thread pools are unsafe
    # either after a fork or when two threads call at once.
    common = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    # Left unset, these would be inherited from whichever kernel happened to call this one first.
    options = common | {"fastmath": False, "_nrt": True} | options
    return function if config.DISABLE_JIT else cast(_Function, Kernel(function, options))


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use and keep the machine code on disk."""
    return _compile(function)


def vector_kernel(function: _Function) -> _Function:
    """Like `kernel`, but sums may be reordered, so that their loops use vector instructions."""
    return _compile(function, fastmath=set(_REORDERED))


def bare_kernel(function: _Function) -> _Function:
    """Like `kernel`, for one that neither allocates nor returns an array.

    It counts no references to arrays, which is atomic, and so slow for arrays that threads share.
    """
    return _compile(function, _nrt=False)


def bare_vector_kernel(function: _Function) -> _Function:
    """Both a `bare_kernel` and a `vector_kernel`."""
    return _compile(function, _nrt=False, fastmath=set(_REORDERED))
