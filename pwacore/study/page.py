"""`report.html`: one page that needs no other file and runs no script."""

from collections import Counter
from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from pwacore.io.atomic import atomic_write
from pwacore.study import charts, tables
from pwacore.study.comparison import (
    NODES_SHIFT,
    SECONDS_SHIFT,
    Comparison,
    comparisons,
    contradictions,
    grouped,
    merit,
    solver_label,
)
from pwacore.study.folder import Folder
from pwacore.study.markup import document, figure, row, table, tag
from pwacore.study.pictures import pictures, regions
from pwacore.study.records import Record, Run
from pwacore.study.tables import shown

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2024; background: #fff;
       max-width: 92rem; margin: 2rem auto; padding: 0 1rem }
h1, h2, h4, p, li { overflow-wrap: anywhere }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccd } h4 { margin: 1.2rem 0 0 }
.note, figcaption { color: #556; font-size: 13px } .note { margin: .3rem 0 }
.box { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .4rem; text-align: right; white-space: nowrap;
         border-bottom: 1px solid #e6e8ee }
th:first-child, td:first-child, .words th, .words td { text-align: left }
.words td { white-space: pre-wrap; overflow-wrap: anywhere; vertical-align: top; min-width: 6rem }
th[colspan], td[colspan] { text-align: center } .edge { border-left: 1px solid #ccd }
.best { font-weight: 700 } .wrong, .alarm { background: #fde3e1; color: #8c1007 }
.alarm { padding: .2rem 1rem; border-left: 4px solid }
.figures { display: flex; flex-wrap: wrap; gap: .8rem; align-items: end; margin: .5rem 0 }
figure { margin: 0; text-align: center; max-width: 100% } img { max-width: 100% }
.samples { width: 200px; height: 150px; object-fit: contain; image-rendering: pixelated }
.key { margin-right: 1.2rem; display: inline-block }
.key i { display: inline-block; width: 1.8rem; margin-right: .4rem; vertical-align: middle }
"""

_METHOD = (
    "On each problem, proofs rank by their seconds, then other fits by their gap, then failures. "
    f"Seconds and nodes are geometric means, shifted by {SECONDS_SHIFT:g} and {NODES_SHIFT:g}. "
    "A run without a proof counts as its time limit, and one without a bound as a gap of 100%. "
    "In brackets are the means with the best and the worst of all seeds and repeats. "
    "“In solver” is the seconds spent in the solver, summed over threads. "
    "“Above best” is the mean excess of the objective over the best one found."
)


def write_page(folder: Folder) -> None:
    records = folder.listed()
    title = f"Study {folder.path.resolve().name}"
    clashes = contradictions(records)
    body = [tag("h1", title), *_overview([record.run for record in records], clashes)]
    for comparison in comparisons(records):
        if not any(_best_fits(comparison)):
            continue  # its runs are listed among the failures
        body += [
            tag("h2", comparison.title),
            *_summary(comparison),
            *_runs(comparison, {run.run_id for run, _ in clashes}),
            *_agreement(comparison),
            *_fits(comparison, folder),
        ]
    body += _failures([record.run for record in records if record.run.objective is None])
    with atomic_write(folder.page) as stream:
        stream.write(document(title, _STYLE, *body))


def _overview(runs: Sequence[Run], clashes: Sequence[tuple[Run, Run]]) -> Iterator[Element]:
    counts = ", ".join(f"{n} {word}" for word, n in Counter(r.status for r in runs).most_common())
    verdict = "" if clashes else " No bound passes another run's objective on the same problem."
    yield tag("p", f"Runs: {counts or 'none'}.{verdict}")
    if clashes:
        items = (tag("li", tables.contradiction(run, best)) for run, best in clashes)
        warning = tag("p", tag("b", "These bounds pass an objective on the same problem:"))
        yield tag("div", warning, tag("ul", *items), kind="alarm", role="alert")
    versions = {part for run in runs if run.versions for part in run.versions.split(", ")}
    facts = {
        "Versions": versions,
        "Hosts": {run.host for run in runs if run.host},
        "Threads per run": {str(run.threads) for run in runs},
    }
    lines = (f"{name}: {', '.join(sorted(values))}." for name, values in facts.items() if values)
    yield tag("p", " ".join(lines), kind="note")


def _key(index: int, label: str) -> Element:
    colour, dash = charts.line_style(index)
    return tag("span", tag("i", style=f"border-top: 3px {dash} {colour}"), label, kind="key")


def _legend(labels: Sequence[str]) -> Element:
    return tag("p", *(_key(index, label) for index, label in enumerate(labels)), kind="note")


def _summary(comparison: Comparison) -> Iterator[Element]:
    body = (row([_key(i, cells[0]), *cells[1:]]) for i, cells in tables.standings(comparison))
    yield table([row(tables.STANDINGS, "th")], body)
    yield from (tag("p", note) for note in tables.idle_notes(comparison))
    yield tag("p", _METHOD, kind="note")
    if not any(map(_has_bound, comparison.cells)):
        return
    yield tag(
        "div",
        figure(charts.time_profile(comparison), "Performance profile of the time to proof"),
        figure(charts.gap_profile(comparison), "Profile of the final gap"),
        figure(charts.gap_against_time(comparison.cells), "Gap against time"),
        kind="figures",
    )


def _has_bound(records: Sequence[Record]) -> bool:
    return any(record.run.bound is not None for record in records)


def _runs(comparison: Comparison, wrong: set[str]) -> Iterator[Element]:
    """The paper's table."""
    names = (tag("th", name, colspan="4", kind="edge") for name in comparison.solvers)
    columns = ("seconds", "nodes", "gap", "cuts") * len(comparison.solvers)
    heads = (tag("th", name, kind="edge" * (name == "seconds")) for name in columns)
    body = []
    for records in comparison.cells:
        runs = [record.run for record in records]
        best = min(map(merit, runs)) if len(runs) > 1 else None
        line = tag("tr", tag("td", tables.problem_label(runs[0])))
        for run, record in zip(runs, records, strict=True):
            kind = "wrong" if run.run_id in wrong else "best" * (merit(run) == best)
            line.extend(_cells(run, record.siblings, kind))
        body.append(line)
    yield tag("h3", "Runs")
    yield tag(
        "p",
        "The best of each row is bold. Of seeds and repeats, the median and the range are shown.",
        kind="note",
    )
    yield table([tag("tr", tag("th"), *names), tag("tr", tag("th", "problem"), *heads)], body)


def _cells(run: Run, siblings: Sequence[Run], kind: str) -> list[Element]:
    if run.objective is None:
        return [tag("td", run.status, colspan="4", kind="edge")]
    cells = []
    for name, form in {"seconds": ".2f", "nodes": ",", "gap": ".2%", "cuts": ","}.items():
        known = [value for each in siblings if (value := getattr(each, name)) is not None]
        low, high = shown(min(known, default=None), form), shown(max(known, default=None), form)
        text = shown(getattr(run, name), form) + f" ({low} to {high})" * (low != high)
        cells.append(tag("td", text, kind=f"edge {kind}" if name == "seconds" else kind))
    return cells


def _best_fits(comparison: Comparison) -> Iterator[tuple[Run, Sequence[Record]]]:
    for records in comparison.cells:
        if fitted := [record.run for record in records if record.run.objective is not None]:
            yield min(fitted, key=lambda run: run.objective or 0.0), records


def _agreement(comparison: Comparison) -> Iterator[Element]:
    """Only for a sweep: inputs with true labels, under several penalties."""
    scored = (run for run, _ in _best_fits(comparison) if run.agreement is not None)
    sweeps = [runs for runs in grouped(scored, lambda run: run.input) if len(runs) > 1]
    if not sweeps:
        return
    penalties = list(dict.fromkeys(run.penalty for runs in sweeps for run in runs))
    body = []
    for index, runs in enumerate(sweeps):
        scores = {run.penalty: run.agreement or 0.0 for run in runs}
        cells = (
            tag("td", shown(score, ".3f"), kind="best" * (score == max(scores.values())))
            for score in map(scores.get, penalties)
        )
        body.append(tag("tr", tag("td", _key(index, runs[0].input)), *cells))
    yield tag("h3", "Agreement with the true labels")
    yield tag("p", "The adjusted Rand index of the best fit; 1 is a perfect match.", kind="note")
    yield table([row(["input", *penalties], "th")], body)
    if len(kinds := {penalty.startswith("xi") for penalty in penalties}) == 1:
        curves = [[(_strength(run), run.agreement or 0.0) for run in runs] for runs in sweeps]
        chart = charts.agreement_against_penalty(curves, "ξ" if True in kinds else "penalty")
        yield tag("div", figure(chart, "Agreement against the penalty"), kind="figures")


def _strength(run: Run) -> float:
    return float(str(run.penalty_used).removeprefix("xi=").split()[0])


def _fits(comparison: Comparison, folder: Folder) -> Iterator[Element]:
    yield tag("h3", "The best fit of each problem")
    yield _legend(comparison.solvers)
    for run, records in _best_fits(comparison):
        facts = f"{solver_label(run)}: objective {run.objective:.6g}"
        facts += f", {run.n_regions} region{'s' * (run.n_regions != 1)}"
        if run.agreement is not None:
            facts += f", agreement {run.agreement:.3f}"
        if not run.planar:
            facts += f", up to {run.off_plane:.2g} off a plane" if run.off_plane else ", all planar"
        result = folder.fit(run.run_id)
        images = {} if result is None else pictures(result, folder.truth(run.run_id))
        if _has_bound(records):
            images["gap against time"] = charts.gap_against_time([records], small=True)
        yield tag("h4", tables.problem_label(run))
        yield tag("p", facts, kind="note")
        yield tag("div", *(figure(image, name) for name, image in images.items()), kind="figures")
        if len(records) > 1:
            others = tag("div", *_regions(comparison.solvers, records, folder), kind="figures")
            yield tag("details", tag("summary", "Each solver's regions", kind="note"), others)


def _regions(names: Sequence[str], records: Sequence[Record], folder: Folder) -> Iterator[Element]:
    for name, record in zip(names, records, strict=True):
        if record.run.objective is not None and (result := folder.fit(record.run.run_id)):
            yield figure(regions(result), f"{name}: {result.objective:.6g}")


def _failures(runs: Sequence[Run]) -> Iterator[Element]:
    if runs:
        yield tag("h2", "Runs without a fit")
        body = (row([tables.run_label(run), run.status, run.message or ""]) for run in runs)
        yield table([row(["run", "status", "cause"], "th")], body, kind="words")
