"""How long a first call waits for the compiler, beside another checkout such as a release.

python benchmarks/first_run.py --beside ../last-release
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from printing import Row, show

SETUP = "import numpy as np, pwacore; noise = np.random.default_rng(0).normal; "
CALLS = {
    "`fit`, 120×160": "pwacore.fit(abs(np.arange(160) - 60) + noise(size=(120, 160)))",
    "`fit_signal`": "pwacore.fit_signal(abs(np.arange(500) - 200) + noise(size=500))",
    '`"exact"`, 20×30': (
        "pwacore.fit(pwacore.datasets.motorcycle(step=25), strategy='exact', time_limit=2)"
    ),
}


def seconds(call: str, checkout: Path, cache: str) -> float:
    """The life of a new process that makes the call."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": cache}
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", SETUP + call], env=environment, cwd=cache, check=True)
    return time.perf_counter() - began


def first_and_second(call: str, checkout: Path) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as cache:
        return seconds(call, checkout, cache), seconds(call, checkout, cache)


def rows(other: Path) -> Iterator[Row]:
    this = Path(__file__).resolve().parents[1]
    yield "call", "first", "second", "the other's first", "its second", "ratio of the first"
    for name, call in CALLS.items():
        ours, theirs = first_and_second(call, this), first_and_second(call, other)
        yield name, *(f"{value:.1f} s" for value in (*ours, *theirs)), f"{ours[0] / theirs[0]:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, required=True, help="the other checkout")
    show("A first run", rows(parser.parse_args().beside.resolve()))


if __name__ == "__main__":
    main()
