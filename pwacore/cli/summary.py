"""What is printed about a result: a record for scripts, and a few lines for people."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pwacore.problem.penalties import LinePenalty


def describe(result: Any) -> dict[str, Any]:
    """The fields of `--json`."""
    penalty = result.penalty
    return {
        "objective": result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "status": str(result.status),
        "n_regions": result.n_regions,
        "shape": list(result.labels.shape),
        "channels": result.y.size // result.labels.size,
        "missing": int(np.sum(result.labels < 0)),
        "penalty": dataclasses.asdict(penalty) if isinstance(penalty, LinePenalty) else penalty,
        "seconds": result.stats.seconds,
        "stopped": result.stats.stopped,
        "strategy": result.stats.strategy,
        "backend": result.stats.backend,
        "solver_calls": result.stats.solver_calls,
        "solver_seconds": result.stats.solver_seconds,
    }


def summarise(
    name: str, record: dict[str, Any], part: str = "region", details: Sequence[str] = ()
) -> str:
    size = " x ".join(map(str, record["shape"])) + " sample" + "s" * (max(record["shape"]) > 1)
    size += f", {record['channels']} channels" * (record["channels"] > 1)
    size += f", {record['missing']:,} missing" * (record["missing"] > 0)
    count = record["n_regions"]
    parts = f"{count:,} {part}{'s' * (count != 1)}"
    if isinstance(penalty := record["penalty"], dict):
        parts += f" with xi {penalty['xi']:g} and floor {penalty['floor']:g}"
    elif penalty is not None:
        parts += f" at penalty {penalty:.6g}"
    if "tiles" in record:
        size += f", in {record['tiles']:,} tile{'s' * (record['tiles'] > 1)}"
        size += f" ({record['tiles_resumed']:,} from an earlier run)" * (
            record["tiles_resumed"] > 0
        )
    lines = [
        f"{name}: {size}",
        f"{parts}, in {record['seconds']:.2f} s",
        *details,
        f"objective {record['objective']:.6g}, {_proof(record)}",
    ]
    return "\n  ".join([*lines, *files_written(record)])


def files_written(record: dict[str, Any]) -> list[str]:
    """The line that lists a record's outputs, if it has any."""
    if not (written := record.get("outputs")):
        return []
    stem = re.sub(r"\w+\.\w+$", "", written[0])
    return [f"wrote {stem}{{{','.join(path.removeprefix(stem) for path in written)}}}"]


def _proof(record: dict[str, Any]) -> str:
    if record["bound"] is None:
        if record["stopped"] == "time limit":
            return "no bound (cut short by the time limit)"
        if record["stopped"] == "interrupted":
            return "no bound (interrupted)"
        return "no bound" + " (--strategy exact seeks one)" * ("tiles" not in record)
    verdict = "optimal" if record["status"] == "optimal" else f"feasible ({record['stopped']})"
    return f"bound {record['bound']:.6g}, gap {record['gap']:.2%}: {verdict}"
