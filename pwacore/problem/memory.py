"""How much memory a fit takes, and how much there is."""

import math
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from pwacore.problem.errors import InputError

BYTES_PER_SAMPLE = 175
"""The peak of a fit of a height map on the grid."""
_BYTES_PER_FURTHER_CHANNEL = 60
_MOST_CHANNELS = 16
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_needed(shape: Sequence[int]) -> int:
    """Bytes for the fit of an array. A header may not say what a short axis is: it counts as
    channels, which need less than slices, so that nothing is refused that might have fitted."""
    lengths = sorted(max(int(length), 1) for length in shape)
    channels = lengths.pop(0) if len(lengths) > 2 and lengths[0] <= _MOST_CHANNELS else 1
    return math.prod(lengths) * (BYTES_PER_SAMPLE + (channels - 1) * _BYTES_PER_FURTHER_CHANNEL)


def memory_limit() -> int:
    """The bytes of the machine, or fewer if a container or `ulimit -v` says so."""
    import psutil

    limits = [int(psutil.virtual_memory().total)]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # no container, or "max"
            limits.append(int(Path(name).read_text(encoding="ascii")))
    if sys.platform != "win32":
        import resource

        if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(addresses)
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
