"""What stands behind `problem.jit`: the cache of machine code, and ways to fill it sooner."""
