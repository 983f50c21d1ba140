"""`fit_points`."""

from collections.abc import Mapping
from concurrent.futures import Executor
from typing import Any, cast

from numpy.typing import ArrayLike

from pwacore.model.graphs import GraphModel
from pwacore.results.points import GraphResult
from pwacore.results.result import Result
from pwacore.solving.backend import Backend, Option
from pwacore.solving.isolation.controls import Log
from pwacore.solving.progress import Progress
from pwacore.solving.strategy import Strategy
from pwacore.tasks.images.call import Call


def fit_points(
    points: ArrayLike,
    y: ArrayLike,
    edges: Any = None,
    penalty: float | None = None,
    weights: ArrayLike | None = None,
    edge_weights: ArrayLike | None = None,
    must_cut: ArrayLike | None = None,
    must_join: ArrayLike | None = None,
    *,
    strategy: str | Strategy = "auto",
    backend: str | type[Backend] | None = None,
    time_limit: float | None = None,
    gap: float = 1e-4,
    start: ArrayLike | Result | None = None,
    threads: int | None = None,
    progress: Progress = None,
    options: Mapping[str, Option] | None = None,
    seed: int | None = None,
    log: Log = False,
    executor: Executor | None = None,
) -> GraphResult:
    """Split scattered points, a mesh or any graph into regions, and fit a plane to each.

    It builds a `GraphModel` and solves it, within one time limit.

    Parameters
    ----------
    points : array_like, shape (n, d) or (n,)
        Positions in 1 to 3 dimensions.
    y : array_like, shape (n,) or (n, channels)
        The values, such as heights. NaN is missing.
    edges, penalty, weights, edge_weights, must_cut, must_join
        What to fit; see `GraphModel`.
    strategy, backend, time_limit, gap, start, threads, progress, options, seed, log, executor
        How to solve it; see `solve`.

    Returns
    -------
    GraphResult

    Raises
    ------
    InputError, Infeasible, Interrupted
        As `GraphModel` and `solve` do.

    Examples
    --------
    >>> import numpy as np
    >>> points = np.random.default_rng(0).uniform(-5, 5, (300, 2))
    >>> fit_points(points, 8 - abs(points[:, 0])).n_regions  # a gable
    2
    """
    call = Call(time_limit, threads, options, seed, log, executor)
    model = GraphModel(points, y, edges, penalty, weights, edge_weights, must_cut, must_join)
    return cast(GraphResult, call.run(model, strategy, backend, gap, start, progress))
