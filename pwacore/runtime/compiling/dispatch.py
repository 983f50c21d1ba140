"""Our kind of numba function: the same machine code as `numba.njit` gives, but sooner."""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

from numba.core import config, event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from pwacore.runtime.compiling import catalogue, parallel
from pwacore.runtime.compiling.cache import KernelCache
from pwacore.runtime.compiling.pipeline import Pipeline

# One call's kernels depend on each other too much to keep more busy.
_MOST_WORKERS = 6

_tried: set[catalogue.Variant] = set()


class InnerKernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it."""

    def __init__(self, function: Any, options: dict[str, object]) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=Pipeline)
        self.cache = self._cache = KernelCache(self)
        self.inner = self

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """After `count = 0`, numba would also compile a callee for the constant 0."""
        if not self.is_compiling:  # a recursive call is looked up by its very types
            arguments = tuple(map(types.unliteral, arguments))
        return super().get_call_template(arguments, keywords)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, _no_garbage_collection():
            return super().compile(signature)


class Kernel(InnerKernel):
    """A kernel as Python calls it.

    Other kernels call `inner`, which compiles faster without the code that unpacks Python's arrays.
    """

    def __init__(self, function: Any, options: dict[str, object]) -> None:
        super().__init__(function, options)
        self.inner = InnerKernel(function, options | {"no_cpython_wrapper": True})

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.inner)

    def _compile_for_args(self, *arguments: Any) -> Any:
        with global_compiler_lock:
            self._build_group(tuple(map(self.typeof_pyval, arguments)))
        return super()._compile_for_args(*arguments)

    def _build_group(self, signature: tuple[Any, ...]) -> None:
        """If this call must wait for the compiler, so must the next: build them all at once."""
        workers = min(config.NUMBA_NUM_THREADS, _MOST_WORKERS)
        if workers == 1 or signature in self.overloads or self.cache.holds(signature):
            return
        if group := set(catalogue.needed_with(catalogue.Variant.of(self, signature))) - _tried:
            _tried.update(group)
            # Time limits stand still during this event, and the command explains the wait.
            details = {"dispatcher": self, "args": signature, "return_type": None}
            with event.trigger_event("numba:compile", data=details):
                parallel.build(group, workers)


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The compiler's objects live until it is done, and the collector would visit them in vain."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
