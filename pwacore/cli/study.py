"""`pwacore study`. The library is imported only when it runs, which keeps `--help` quick."""

import dataclasses
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pwacore.cli import options
from pwacore.cli.options import option
from pwacore.cli.terminal import FAILED, INTERRUPTED, printable, say
from pwacore.runtime.errors import InputError

if TYPE_CHECKING:
    from pwacore.study import Input, Run, Study

_VARY, _SAME, _PAPER, _RUN = "To compare (repeat any)", "For all runs", "The paper", "Running"


_Names = list[str] | None
_Numbers = list[float] | None
_Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE", help="As for fit.", show_default=False, rich_help_panel="Input"),
]
_Out = Annotated[Path, option(_RUN, "FOLDER", "For runs.csv and report.html.", "--out", "-o")]
_Strategy = Annotated[_Names, option(_VARY, "NAME", "exact (the default), heuristic, MPH-4, ...")]
_Backend = Annotated[_Names, option(_VARY, "NAME", "From 'pwacore backends'. By default scip.")]
_SolverOption = Annotated[
    _Names, option(_VARY, "NAME=VALUE", "Also run each backend with this. Join several with ';'.")
]
_Seed = Annotated[list[int] | None, option(_VARY, "N", "The solver's random seed.")]
_SolverLog = Annotated[bool, option(_SAME, "", "Keep each solver's log in runs/.", "--solver-log")]
_Stencil = Annotated[_Names, option(_VARY, "NAME", "grid, king, or offsets: '0,1 1,0 1,1'.")]
_Penalty = Annotated[_Names, option(_VARY, "COST", "Per cut edge, or auto (the default).")]
_Xi = Annotated[_Numbers, option(_VARY, "NUMBER", "The paper's penalty per line.")]
_TimeLimit = Annotated[_Numbers, option(_VARY, "SECONDS", "For each run. By default 30.")]
_Repeats = Annotated[int | None, option(_SAME, "N", "Do each run this many times.")]
_Threads = Annotated[int | None, option(_SAME, "N", "For each run. By default 1.")]
_Floor = Annotated[float | None, option(_SAME, "NUMBER", "The floor of --xi.")]
_Planar = Annotated[
    bool | None, option(_SAME, "", "Planes, or the paper's line model.", "--planar/--no-planar")
]
_BigM = Annotated[float | None, option(_SAME, "NUMBER", "The MILP's M. By default a valid one.")]
_Gap = Annotated[float | None, option(_SAME, "FRACTION", "The gap that counts as optimal.")]
_Truth = Annotated[list[Path] | None, option("Reading", "FILE", "True labels, one per input.")]
_Preset = Annotated[
    _Names, option(_PAPER, "NAME", "grid, king, real, time-limit, truth or planarity.")
]
_Quick = Annotated[bool, option(_PAPER, "", "Minutes instead of days.", "--quick")]
_Data = Annotated[Path | None, option(_PAPER, "FOLDER", "Holds the real inputs, real*.npy.")]
_Jobs = Annotated[int | None, option(_RUN, "N", "Runs at once. By default cores / threads.")]
_Scheduler = Annotated[str | None, option(_RUN, "ADDRESS", "Run on this Dask cluster.")]
_Retry = Annotated[bool, option(_RUN, "", "Redo the runs that ended without a fit.", "--retry")]
_Report = Annotated[bool, option(_RUN, "", "Run nothing: report what is done.", "--report")]


def study_command(
    files: _Files = None,
    *,
    strategy: _Strategy = None,
    backend: _Backend = None,
    solver_option: _SolverOption = None,
    seed: _Seed = None,
    stencil: _Stencil = None,
    penalty: _Penalty = None,
    xi: _Xi = None,
    time_limit: _TimeLimit = None,
    repeats: _Repeats = None,
    threads: _Threads = None,
    floor: _Floor = None,
    planar: _Planar = None,
    big_m: _BigM = None,
    gap: _Gap = None,
    solver_log: _SolverLog = False,
    preset: _Preset = None,
    quick: _Quick = False,
    data: _Data = None,
    truth: _Truth = None,
    nodata: options.Nodata = None,
    scale: options.Scale = None,
    channel_axis: options.ChannelAxis = None,
    key: options.Key = None,
    decimal: options.Decimal = None,
    out: _Out,
    jobs: _Jobs = None,
    scheduler: _Scheduler = None,
    retry: _Retry = False,
    report: _Report = False,
) -> None:
    """Compare strategies, solvers and stencils.

    Every combination runs in a process of its own. Started again, a study runs only what is left.

    \b
    Examples:
      pwacore study a.npy --backend scip --backend cbc --time-limit 10 --out s
      pwacore study --preset grid --quick --out grid
    """
    from pwacore import study

    if report:
        study.report(out)
        raise typer.Exit(_summarise(out))
    if not files and not preset:
        raise InputError("give input files, or a --preset")
    if not preset and (quick or data):
        raise InputError("--quick and --data need a --preset")
    reading = {"key": key, "decimal": decimal, "nodata": nodata, "scale": scale}
    given: dict[str, Any] = {
        "inputs": _inputs(files or [], truth or [], reading | {"channel_axis": channel_axis}),
        "stencils": [options.parse_stencil(text) for text in stencil or []],
        "penalties": _penalties(penalty or [], xi or [], floor, bool(preset)),
        "strategies": strategy,
        "backends": _solvers(backend or ["scip"], solver_option) if solver_option else backend,
        "seeds": seed,
        "log": solver_log or None,
        "time_limits": time_limit,
        "repeats": repeats,
        "threads": threads,
        "planar": planar,
        "big_m": big_m,
        "gap": gap,
    }
    given = {name: value for name, value in given.items() if value not in (None, [])}
    presets = [study.preset(name, quick=quick, data=data) for name in preset or []]
    plans = [dataclasses.replace(plan, **given) for plan in presets] or [study.Study(**given)]
    raise typer.Exit(_run(plans, out, scheduler, jobs, retry))


def _inputs(files: list[Path], truths: list[Path], reading: dict[str, Any]) -> list["Input"]:
    from pwacore.io.reading import read
    from pwacore.study.plan import names_for, read_input

    if truths and len(truths) != len(files):
        raise InputError(f"give one --truth for each of the {len(files)} input files, or none")
    if not files and any(value is not None for value in reading.values()):
        raise InputError("the options for reading need input files")
    labels = map(read, truths) if truths else [None] * len(files)
    sources = zip(names_for(files), files, labels, strict=True)
    return [read_input(name, file, truth=truth, **reading) for name, file, truth in sources]


def _solvers(backends: list[str], settings: list[str]) -> list[Any]:
    from pwacore.solving.isolation.controls import parse_option
    from pwacore.study import Solver

    parsed = [dict(map(parse_option, text.split(";"))) for text in settings]
    return [Solver(backend, each) for backend in backends for each in (None, *parsed)]


def _penalties(costs: list[str], xis: list[float], floor: float | None, paper: bool) -> list[Any]:
    from pwacore.problem.penalties import LinePenalty
    from pwacore.study.presets import FLOOR

    if floor is not None and not xis:
        raise InputError("--floor needs --xi")
    try:
        scalars = [None if text == "auto" else float(text) for text in costs]
    except ValueError:
        raise InputError(f"--penalty takes a number or auto, not {' and '.join(costs)}") from None
    return [*scalars, *(LinePenalty(xi, FLOOR * paper if floor is None else floor) for xi in xis)]


def _run(
    plans: list["Study"], out: Path, scheduler: str | None, jobs: int | None, retry: bool
) -> int:
    from pwacore import study
    from pwacore.study.cluster import connect, slots

    try:
        _announce_plan(plans, out, retry)
        with ExitStack() as stack:
            executor = None
            if scheduler is not None:
                client = stack.enter_context(connect(scheduler))
                if not client.nthreads():
                    say("note: the cluster has no worker yet; the runs wait for one")
                executor = client.get_executor(pure=False)
                jobs = slots(client, plans[0].threads) if jobs is None else jobs
            study.run(plans, out, executor=executor, jobs=jobs, retry=retry, progress=_announce)
    except KeyboardInterrupt:
        say("interrupted; the finished runs are kept, and the same command does the rest")
        return INTERRUPTED
    except OSError as error:
        say(f"error: {error}; the finished runs are kept, and the same command does the rest")
        return FAILED
    return _summarise(out)


def _announce_plan(plans: list["Study"], out: Path, retry: bool) -> None:
    from pwacore.study.folder import Folder
    from pwacore.study.jobs import expand

    rows = [job.row for job in expand(plans)]
    limits = [row.time_limit for row in rows if not Folder(out).done(row.run_id, retry)]
    total = f"{sum(limits):g} s" if sum(limits) < 7200 else f"{sum(limits) / 3600:.0f} hours"
    say(f"runs to do: {len(limits)} of {len(rows)}, whose time limits add up to {total}")


def _announce(run: "Run", done: int, total: int) -> None:
    from pwacore.study.tables import run_label, shown

    if run.objective is None:
        detail = (run.message or "").partition("\n")[0]
    else:
        detail = f"{run.objective:.6g}, gap {shown(run.gap, '.2%')}, {run.seconds:.2f} s"
        if run.agreement is not None:
            detail += f", agreement {run.agreement:.3f}"
    say(f"[{done}/{total}] {run_label(run)}: {run.status}: {detail}")


def _summarise(out: Path) -> int:
    """Print each comparison, and return the exit status."""
    from pwacore.study import tables
    from pwacore.study.comparison import comparisons, contradictions
    from pwacore.study.folder import Folder

    folder = Folder(out)
    records = folder.listed()
    for comparison in comparisons(records):
        print(printable(tables.markdown(comparison)), end="\n\n")
    for run, best in contradictions(records):
        say(f"warning: {tables.contradiction(run, best)}")
    failed = [record.run.status for record in records if record.run.objective is None]
    if failed:
        say(f"note: {len(failed)} of {len(records)} runs ended without a fit; the report says why")
    say(f"wrote {folder.table} and {folder.page}")
    return FAILED if "lost" in failed else 0
