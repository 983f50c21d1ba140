"""numba's compiler, less two kinds of work whose results nobody needs."""

import copy
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, types

_operator_types: dict[object, object] = {}


class Pipeline(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing_context: Any, *others: Any) -> None:
        super().__init__(_remembering_operators(typing_context), *others)

    def compile_extra(self, function: Any) -> Any:
        recursive = function.__name__ in function.__code__.co_names  # it is called by its address
        if self.state.flags.no_cpython_wrapper and not recursive:
            self.state.library = _Bitcode(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)


def _remembering_operators(context: Any) -> Any:
    """A context that knows what type an operator gave. numba tries every rule at each use."""

    def resolve(function: Any, arguments: Any, keywords: Any) -> Any:
        home = getattr(getattr(function, "typing_key", function), "__module__", None)
        if home != "_operator" or keywords or not all(map(_is_plain, arguments)):
            return context.resolve_function_type(function, arguments, keywords)
        if (key := (function, *arguments)) not in _operator_types:
            _operator_types[key] = context.resolve_function_type(function, arguments, keywords)
        return _operator_types[key]

    context.refresh()
    remembering = copy.copy(context)
    remembering.resolve_function_type = resolve
    return remembering


def _is_plain(kind: Any) -> bool:
    if isinstance(kind, types.BaseTuple):
        return all(map(_is_plain, kind))
    return isinstance(kind, types.Number | types.Boolean | types.Array)


class _Bitcode(codegen.JITCodeLibrary):  # type: ignore[misc]
    """An inner kernel without machine code: each caller makes its own from the bitcode."""

    _final_module: Any

    def _finalize_final_module(self) -> None:
        whole = self._final_module
        names = [variable.name for variable in whole.global_variables]
        if not any("numba.unresolved" in name for name in names):  # as in mutual recursion
            self._finalize_dynamic_globals()
            self._finalized = True
            self._get_module_for_linking()  # it is kept
            # All that must exist at run time is where numba stores each function's environment.
            stub = (f'@"{name}" = common global i8* null' for name in names if "NumbaEnv" in name)
            self._final_module = module = binding.parse_assembly("\n".join(stub))
            module.triple, module.data_layout = whole.triple, whole.data_layout
        super()._finalize_final_module()
