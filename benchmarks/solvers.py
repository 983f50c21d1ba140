"""The MILP solvers on the same MILPs, with the strategy that leaves them all the work.

python benchmarks/solvers.py [--seconds N] [small] [large]
"""

import argparse
from collections.abc import Iterator, Sequence

import numpy as np
from printing import Row, show

import pwacore
from pwacore import datasets
from pwacore.study.comparison import SECONDS_SHIFT, shifted_geometric_mean

PENALTY = 0.05
FREE = ("scip", "highs", "cbc")
SCENES = ("scene1", "scene2", "scene3")


def small() -> dict[str, np.ndarray]:
    """8×8, whose 646 rows leave room for cuts within the 1,000 of the pip edition of CPLEX."""
    return {
        f"{name}, noise {noise}": datasets.scene(name, size=2, noise=noise)[0][:, 2:10]
        for name in SCENES
        for noise in (0.001, 0.005)
    }


def large() -> dict[str, np.ndarray]:
    return {f"{name}, noise 0.001": datasets.scene(name, noise=0.001)[0] for name in SCENES}


def compare(inputs: dict[str, np.ndarray], backends: Sequence[str], limit: float) -> Iterator[Row]:
    backends = [name for name in backends if pwacore.available_backends()[name]]
    options = {"penalty": PENALTY, "strategy": "milp", "threads": 1}
    results = {name: [] for name in inputs}
    for backend in backends:
        pwacore.fit(np.eye(3), backend=backend, **options)  # its process starts outside the timing
        for name, y in inputs.items():
            results[name].append(pwacore.fit(y, backend=backend, time_limit=limit, **options))
    yield "input", *backends
    for name, row in results.items():
        assert all(result.stats.solver_calls for result in row)
        assert max(r.bound for r in row) <= min(r.objective for r in row) * (1 + 1e-6)
        yield name, *map(cell, row)
    seconds = np.array([[charged(result, limit) for result in row] for row in results.values()])
    yield "mean", *(f"{shifted_geometric_mean(each, SECONDS_SHIFT):.2f} s" for each in seconds.T)


def charged(result: pwacore.Result, limit: float) -> float:
    return result.stats.solver_seconds if result.status == "optimal" else limit


def cell(result: pwacore.Result) -> str:
    if result.status != "optimal":
        return f"gap {result.gap:.1%}"
    return f"{result.stats.solver_seconds:.2f} s ({result.stats.nodes})"


TABLES = {"small": (small, (*FREE, "gurobi", "cplex"), 5), "large": (large, FREE, 10)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, help="for each run, in place of 5 and 10")
    parser.add_argument("tables", nargs="*", metavar="TABLE", help="small or large")
    arguments = parser.parse_args()
    for table in arguments.tables or TABLES:
        inputs, backends, limit = TABLES[table]
        show(table, compare(inputs(), backends, arguments.seconds or limit))
