"""What the author of a backend, a heuristic or a separator needs. See `docs/extending.md`.

A plug-in is passed as a class, or by the name that its package registers under the entry-point
group `pwacore.backends`, `pwacore.heuristics` or `pwacore.separation`.

Every attribute without a leading underscore is supported on `Backend`, `Feature`, `Limits`,
`Monitor`, `Outcome`, `Milp`, `Rows`, `Heuristic`, `Separator` and `Fit`. The library makes the
other two and hands them over, for reading only. Of `Problem` what its docstring lists is supported,
and of `Budget` `remaining`, `expired` and `threads`.
"""

from pwacore.milp.rows import Milp, Rows
from pwacore.problem.problem import Fit, Problem
from pwacore.solving.backend import Backend, Feature, Limits, Monitor, Outcome
from pwacore.solving.budget import Budget
from pwacore.solving.interfaces import Heuristic, Separator

__all__ = [
    "Backend",
    "Budget",
    "Feature",
    "Fit",
    "Heuristic",
    "Limits",
    "Milp",
    "Monitor",
    "Outcome",
    "Problem",
    "Rows",
    "Separator",
]
