"""The private parts of numba that this folder relies on, and the check that they are still there.

numba promises nothing about them. If one has changed, `jit` uses stock `njit` and no cache.
"""

import functools
import inspect
import pkgutil

# Each with the number of parameters of a function, as we call it; `None` for anything else.
RELIED_ON = {
    "numba.core.caching:CompileResultCacheImpl.rebuild": 3,
    "numba.core.caching:CompileResultCacheImpl.reduce": 2,
    "numba.core.caching:NullCache.load_overload": 3,
    "numba.core.caching:NullCache.save_overload": 3,
    "numba.core.codegen:CodeLibrary.has_dynamic_globals": None,
    "numba.core.codegen:JITCPUCodegen.magic_tuple": 1,
    "numba.core.compiler_lock:global_compiler_lock": None,
    "numba.core.cpu:CPUTargetOptions._nrt": None,
    "numba.core.cpu:CPUTargetOptions.no_cfunc_wrapper": None,
    "numba.core.registry:CPUDispatcher._compile_for_args": 3,
    "numba.core.registry:CPUDispatcher.get_call_template": 3,
    "numba.core.registry:CPUDispatcher.is_compiling": None,
    "numba.core.registry:CPUDispatcher.typeof_pyval": 2,
    "numba.core.serialize:dumps": 1,
    "numba.core.sigutils:normalize_signature": 1,
    "numba.misc.appdirs:AppDirs.user_cache_dir": None,
}


@functools.cache
def changed() -> str | None:
    """The first part that is not as we know it, if there is one."""
    for name, parameters in RELIED_ON.items():
        try:
            part = pkgutil.resolve_name(name)
            if parameters is not None and len(inspect.signature(part).parameters) != parameters:
                return name
        except (AttributeError, ImportError, TypeError, ValueError):
            return name
    name = "numba.core.registry:CPUDispatcher"
    try:
        probe = pkgutil.resolve_name(name)(lambda: 0, targetoptions={"nopython": True})
    except TypeError:
        return name
    missing = (part for part in ("_cache", "targetctx", "overloads") if not hasattr(probe, part))
    return next((f"{name}.{part}" for part in missing), None)
