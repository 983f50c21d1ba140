"""A Dask cluster by its scheduler's address."""

from contextlib import nullcontext
from typing import Any

from pwacore.runtime.errors import InputError

CONNECT_SECONDS = 15.0


def connect(address: str) -> Any:
    """A `distributed.Client`, which the caller closes."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def connected(address: str | None) -> Any:
    """A context with a client, or with `None` if there is no address."""
    return nullcontext() if address is None else connect(address)


def slots(client: Any, threads: int) -> int | None:
    """How many runs a Dask cluster has cores for. Dask counts one core per run by itself."""
    if threads == 1 or not hasattr(client, "nthreads"):
        return None
    return max(sum(int(cores) // threads for cores in client.nthreads().values()), 1)
