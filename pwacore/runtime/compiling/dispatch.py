"""A numba function with our cache, whose first call also builds the kernels that will follow."""

import gc
from typing import Any

from numba import config, types
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from pwacore.runtime.compiling import catalogue, parallel
from pwacore.runtime.compiling.cache import KernelCache

# One call's kernels depend on each other too much to keep more busy.
_MOST_WORKERS = 6

_tried: set[catalogue.Variant] = set()


class Kernel(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Any, options: dict[str, object]) -> None:
        super().__init__(function, targetoptions=options)
        self.cache = self._cache = KernelCache(self)

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """After `count = 0`, numba would also compile a callee for the constant 0."""
        if not self.is_compiling:  # a recursive call is looked up by its very types
            arguments = tuple(map(types.unliteral, arguments))
        return super().get_call_template(arguments, keywords)

    def compile(self, signature: Any) -> Any:
        """The compiler's objects live until it is done, so collecting would be in vain."""
        with global_compiler_lock:
            collecting = gc.isenabled()
            gc.disable()
            try:
                return super().compile(signature)
            finally:
                if collecting:
                    gc.enable()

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
