"""`pwacore roofs`. It imports the library only when it runs."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import pwacore
from pwacore.cli import options
from pwacore.cli.help import examples
from pwacore.cli.options import FIT, READ, SOLVE, WRITE, option
from pwacore.cli.terminal import INTERRUPTED, printable, say, warnings_as_notes

EXAMPLES = examples(
    "pwacore roofs scan.laz --footprints buildings.gpkg --out town",
    "pwacore roofs tiles/*.laz --footprints bag.shp --id pand --city-json --obj --out town",
    "pwacore roofs scan.laz --footprints buildings.gpkg --prove 5 --out town",
)

Scans = Annotated[list[Path], options.files("LAS or LAZ files.", "SCAN")]
Footprints = Annotated[Path, option(READ, "FILE", "Polygons in any format that GDAL reads.")]
Id = Annotated[str | None, option(READ, "COLUMN", "The footprints' names. By default id.", "--id")]
Layer = Annotated[str | None, option(READ, "NAME", "Which layer of the footprints' file.")]
MinArea = Annotated[float | None, option(FIT, "M2", "The least area of a face. By default 0.75.")]
Prove = Annotated[float | None, option(SOLVE, "SECONDS", "For each building's bound and gap.")]
Out = Annotated[
    Path, option(WRITE, "FOLDER", "For faces, solids, table and picture.", "--out", "-o")
]
CityJson = Annotated[bool, option(WRITE, "", "Also write one CityJSON file.", "--city-json")]
Obj = Annotated[bool, option(WRITE, "", "Also write a mesh.", "--obj")]
Json = Annotated[bool, option(WRITE, "", "Print the summary as JSON.", "--json")]


def roofs_command(
    scans: Scans,
    footprints: Footprints,
    out: Out,
    id: Id = None,
    layer: Layer = None,
    classes: options.Classes = None,
    crs: options.Crs = None,
    penalty: options.Penalty = None,
    min_area: MinArea = None,
    prove: Prove = None,
    scheduler: options.Scheduler = None,
    threads: options.Threads = None,
    city_json: CityJson = False,
    obj: Obj = False,
    as_json: Json = False,
) -> None:
    """Turn an airborne scan and footprints into roof faces and solids."""
    from pwacore.cli.progress import StageLines
    from pwacore.study.cluster import connected

    given = options.given(layer=layer, crs=crs, penalty=penalty, min_area=min_area, threads=threads)
    given["progress"] = sys.stderr.isatty() or StageLines(out.name, None)
    try:
        with warnings_as_notes(lambda text: say(f"note: {text}")), connected(scheduler) as client:
            arguments = scans, footprints, out, id, options.parse_classes(classes), prove, client
            summary = pwacore.fit_roofs(*arguments, city_json=city_json, obj=obj, **given)
    except KeyboardInterrupt:
        say("interrupted; the finished buildings are kept, and the same command does the rest")
        raise typer.Exit(INTERRUPTED) from None
    print(printable(json.dumps(summary) if as_json else _in_words(summary, out)))


def _in_words(summary: dict[str, Any], out: Path) -> str:
    lines = [
        "{buildings:,} buildings, {faces:,} faces, {points:,} points, in {seconds:.1f} s".format(
            **summary
        ),
        ", ".join(f"{count:,} {status}" for status, count in summary["statuses"].items()),
    ]
    if partly := summary["partly_scanned"]:
        lines.append(f"{partly:,} lie partly outside the scan; see the column 'covered'")
    if (rmse := summary["median_rmse"]) is not None:
        lines.append(f"in the median, points lie {rmse:.3f} m (rms) from their solid")
    if (gap := summary["median_gap"]) is not None:
        lines.append(f"the median gap is {gap:.2%}")
    names = ",".join(Path(path).name for path in summary["outputs"])
    return "\n  ".join([*lines, f"wrote {out}/{{{names}}}"])
