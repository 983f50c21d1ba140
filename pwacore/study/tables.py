"""The figures of a study as text, for the page and for the terminal."""

from pwacore.study.comparison import NOT_CALLED, Comparison, idle, solver_label
from pwacore.study.records import Run

STANDINGS = (
    "solver",
    "mean rank",
    "proved",
    "failed",
    "seconds",
    "in solver",
    "nodes",
    "mean gap",
    "above best",
)


def shown(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def standings(comparison: Comparison) -> list[tuple[int, list[str]]]:
    """The rows under `STANDINGS`, best first, each with the index of its solver."""
    ranked = sorted(enumerate(comparison.standings()), key=lambda pair: pair[1].rank)
    return [
        (
            index,
            [
                each.solver,
                f"{each.rank:.2f}",
                f"{each.proved} of {len(comparison.cells)}",
                str(each.failed),
                f"{each.seconds:.2f}"
                + (" ({:.2f} to {:.2f})".format(*each.spread) if each.spread else ""),
                shown(each.solver_seconds, ".2f"),
                shown(each.nodes, ",.0f"),
                f"{each.gap:.2%}",
                shown(each.excess, ".2%"),
            ],
        )
        for index, each in ranked
    ]


def markdown(comparison: Comparison) -> str:
    """The title and the standings."""
    rows = [list(STANDINGS), *(cells for _, cells in standings(comparison))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = (f"| {' | '.join(map(str.ljust, cells, widths))} |" for cells in rows)
    return "\n".join(
        [comparison.title, "", *lines, *(f"\n{note}" for note in idle_notes(comparison))]
    )


def idle_notes(comparison: Comparison) -> list[str]:
    """What the figures do not say about backends."""
    notes = []
    for label, column in zip(comparison.solvers, zip(*comparison.cells, strict=True), strict=True):
        if column[0].run.backend == NOT_CALLED:
            notes.append(
                f"{label}: runs that ended without calling their solver say nothing about it, so "
                "their backends are not ranked, and the median run stands for all. The strategy "
                "milp leaves the work to the solver."
            )
        elif count := sum(idle(record.run) for record in column):
            notes.append(f"{label}: the solver was not called on {count} of {len(column)}.")
    return notes


def problem_label(run: Run) -> str:
    return f"{run.input}, {'penalty ' * (not run.penalty.startswith('xi'))}{run.penalty}"


def run_label(run: Run) -> str:
    repeat = f", repeat {run.repeat}" * (run.repeat > 1)
    repeat += f", seed {run.seed}" * (run.seed is not None)
    return f"{problem_label(run)}, {run.stencil}, {solver_label(run)}{repeat}"


def contradiction(run: Run, best: Run) -> str:
    return (
        f"{run_label(run)} claims the bound {run.bound:.9g}, but {run_label(best)} found the "
        f"objective {best.objective:.9g}"
    )
