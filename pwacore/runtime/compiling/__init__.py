"""What stands behind `runtime.jit`: the cache of machine code, and ways to fill it sooner."""
