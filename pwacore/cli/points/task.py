"""What `pwacore points` does with a file."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pwacore
from pwacore.cli.summary import describe
from pwacore.cli.tasks import Prepared, Task
from pwacore.io.atomic import atomic_write
from pwacore.io.outputs import write_array, write_picture, write_result, write_table
from pwacore.io.points import PointFile, read_points
from pwacore.results.points import GraphResult, outlines_of, table_of
from pwacore.runtime.errors import InputError


@dataclass(frozen=True)
class PointsTask(Task):
    reading: dict[str, Any]
    polygons: bool

    def prepare(self, path: Path, threads: int) -> Prepared:
        cloud = read_points(path, key=self.key, decimal=self.decimal, **self.reading)
        if self.polygons and cloud.positions.shape[1] != 2:
            raise InputError(f"--polygons needs points in 2D, not in {cloud.positions.shape[1]}D")
        data = cloud.positions, cloud.values * (self.scale or 1.0)
        arguments = {"weights": cloud.weights, "threads": threads, **self.arguments}
        solve = partial(pwacore.fit_points, *data, **arguments)
        return Prepared(solve, cloud.notes, partial(_describe, cloud), partial(self._write, cloud))

    def summarise(self, record: dict[str, Any]) -> str:
        size, rest = super().summarise(record).split("\n", 1)
        positions, values = (
            ", ".join(map(repr, record[f"{k}_columns"])) for k in ("position", "value")
        )
        return f"{size}\n  positions: {positions}; values: {values}\n{rest}"

    def _write(self, cloud: PointFile, result: GraphResult, stem: Path) -> Iterator[Path]:
        yield write_result(result, stem)
        yield write_array(result.labels, Path(f"{stem}.labels.npy"))
        yield write_array(result.fitted, Path(f"{stem}.fitted.npy"))
        # A user who scales the heights has chosen their unit.
        place = cloud.place(own_heights=self.scale is not None)
        yield write_table(table_of(result, place), Path(f"{stem}.regions.csv"))
        if self.polygons:
            with atomic_write(path := Path(f"{stem}.regions.geojson")) as stream:
                stream.write(json.dumps(outlines_of(result, place)).encode())
            yield path
        yield write_picture(result.plot(), Path(f"{stem}.fit.png"))


def _describe(cloud: PointFile, result: GraphResult) -> dict[str, Any]:
    columns = {"position_columns": cloud.position_columns, "value_columns": cloud.value_columns}
    return describe(result) | columns | {"edges": len(result.edges)}
