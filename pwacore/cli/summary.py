"""What is printed about a result: a record for scripts, and a few lines for people."""

import dataclasses
from typing import Any

import numpy as np

from pwacore.problem.penalties import LinePenalty

_LISTED_BREAKS = 8


def describe(result: Any) -> dict[str, Any]:
    """The fields of `--json`."""
    penalty = result.penalty
    record = {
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
    }
    if hasattr(result, "segments"):
        record["breakpoints"] = [int(index) for index in result.breakpoints]
        positions = np.sort(result.x)[record["breakpoints"]]
        dated = positions.dtype.kind in "Mm"
        record["breakpoints_x"] = (positions.astype(str) if dated else positions).tolist()
    return record


def summarise(name: str, record: dict[str, Any]) -> str:
    size = " x ".join(map(str, record["shape"])) + " sample" + "s" * (max(record["shape"]) > 1)
    size += f", {record['channels']} channels" * (record["channels"] > 1)
    size += f", {record['missing']:,} missing" * (record["missing"] > 0)
    count = record["n_regions"]
    parts = f"{count:,} {'segment' if 'breakpoints' in record else 'region'}{'s' * (count != 1)}"
    if isinstance(penalty := record["penalty"], dict):
        parts += f" with xi {penalty['xi']:g} and floor {penalty['floor']:g}"
    elif penalty is not None:
        parts += f" at penalty {penalty:.6g}"
    lines = [
        f"{name}: {size}",
        f"{parts}, in {record['seconds']:.2f} s",
        f"objective {record['objective']:.6g}, {_proof(record)}",
    ]
    if breaks := record.get("breakpoints_x"):
        listed = [at if isinstance(at, str) else f"{at:.12g}" for at in breaks[:_LISTED_BREAKS]]
        lines.insert(2, "breaks at " + ", ".join(listed) + ", ..." * (len(breaks) > len(listed)))
    if written := record.get("outputs"):
        stem = written[0].removesuffix("result.npz")
        lines.append(f"wrote {stem}{{{','.join(path.removeprefix(stem) for path in written)}}}")
    return "\n  ".join(lines)


def _proof(record: dict[str, Any]) -> str:
    if record["bound"] is None:
        cut_short = record["stopped"] in ("time limit", "interrupted")
        return f"no bound ({record['stopped'] if cut_short else '--strategy exact seeks one'})"
    verdict = "optimal" if record["status"] == "optimal" else f"feasible ({record['stopped']})"
    return f"bound {record['bound']:.6g}, gap {record['gap']:.2%}: {verdict}"
