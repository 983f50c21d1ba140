"""Rasters of any size, in bounded memory.

1. `tiles`: each tile is fitted by itself.
2. `seams`: regions are merged across the seams, from summaries of them.
3. `blocks`: in blocks that straddle the seams, boundaries move off them and planes are refitted.
4. `numbering` and `writing`: the blocks' pieces become regions, and go into the outputs.

Steps 1 and 3 are pure functions of arrays, so any executor can run them, without a shared disk.
"""
