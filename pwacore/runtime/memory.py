"""How much memory a fit takes, and how much there is."""

import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pwacore.runtime.errors import InputError

# The measured peaks of the heuristic on the grid, for height maps.
_BYTES_PER_CELL, _BYTES_PER_VOXEL, _BYTES_PER_FURTHER_CHANNEL = 175, 210, 70
_MOST_CHANNELS = 16
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_needed(shape: Sequence[int]) -> int:
    """Bytes for the fit of an array. A short axis counts as channels, the cheaper reading."""
    lengths = sorted(max(int(length), 1) for length in shape)
    channels = lengths.pop(0) if len(lengths) > 2 and lengths[0] <= _MOST_CHANNELS else 1
    per_sample = _BYTES_PER_VOXEL if len(lengths) > 2 else _BYTES_PER_CELL
    return math.prod(lengths) * (per_sample + (channels - 1) * _BYTES_PER_FURTHER_CHANNEL)


def memory_limit() -> int:
    """The bytes of the machine, or fewer if a container or `ulimit -v` leaves fewer."""
    import psutil

    limits = [int(psutil.virtual_memory().total)]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # no container, or "max"
            limits.append(int(Path(name).read_text(encoding="ascii")))
    if sys.platform != "win32":
        import resource

        if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(max(addresses - psutil.Process().memory_info().vms, 0))
    return min(limits)


def require_memory(
    shape: Sequence[int], advice: str = "fit a part or a thinned copy, or a map with fit_raster"
) -> None:
    """Refuse an array whose fit would need more memory than there is."""
    needed, limit = memory_needed(shape), memory_limit()
    if needed > limit:
        raise InputError(
            f"a fit of {' x '.join(map(str, shape))} values needs about {needed / 1e9:,.1f} GB of "
            f"memory, and there are {limit / 1e9:,.1f} GB; {advice}"
        )
