"""Our kind of numba function: the same machine code as `numba.njit` gives, but sooner."""

import contextlib
import copy
import gc
from collections.abc import Iterator
from typing import Any

from numba.core import compiler, config, event, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from pwacore.problem.compiling import catalogue, parallel
from pwacore.problem.compiling.cache import KernelCache

# One call's kernels depend on each other too much to keep more busy, and each takes 250 MB.
_MOST_WORKERS = 6

_tried: set[catalogue.Variant] = set()
_operator_types: dict[object, object] = {}


class InnerKernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it."""

    def __init__(self, function: Any, options: dict[str, object]) -> None:
        super().__init__(function, targetoptions=options, pipeline_class=_Compiler)
        self.cache = self._cache = KernelCache(self)
        self.inner = self

    def __reduce__(self) -> str:
        return str(self.py_func.__qualname__)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """After `count = 0`, numba would also compile a callee for the constant 0."""
        return super().get_call_template(tuple(map(types.unliteral, arguments)), keywords)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, _no_garbage_collection():
            return super().compile(signature)


class Kernel(InnerKernel):
    """A kernel as Python calls it.

    The code that unpacks Python's arrays can take as long to compile as the kernel itself, so
    other kernels call `inner`, which lacks it.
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


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    """Remembers what type an operator gives. numba tries every rule again at each use."""

    def __init__(self, context: Any, *others: Any) -> None:
        def resolve(function: Any, arguments: Any, keywords: Any) -> Any:
            name = getattr(getattr(function, "typing_key", function), "__module__", None)
            if name != "_operator" or keywords or not all(map(_is_plain, arguments)):
                return context.resolve_function_type(function, arguments, keywords)
            if (key := (function, *arguments)) not in _operator_types:
                _operator_types[key] = context.resolve_function_type(function, arguments, keywords)
            return _operator_types[key]

        context.refresh()
        remembering = copy.copy(context)
        remembering.resolve_function_type = resolve
        super().__init__(remembering, *others)


def _is_plain(kind: Any) -> bool:
    if isinstance(kind, types.BaseTuple):
        return all(map(_is_plain, kind))
    return isinstance(kind, types.Number | types.Boolean | types.Array)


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
