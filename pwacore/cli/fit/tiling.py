"""When `pwacore fit` takes a file tile by tile, and how it does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pwacore.cli.progress import LiveLine, StageLines
from pwacore.cli.terminal import say
from pwacore.runtime.errors import InputError, PwaError
from pwacore.runtime.memory import memory_limit, memory_needed, require_memory

if TYPE_CHECKING:
    from pwacore.pipelines.rasters.api import Tiling

_WHAT_TILES_DO = {"stencil": ("grid",), "planar": (True,), "strategy": ("auto", "heuristic")}
_MOST_OF_MEMORY = 0.5  # the rest is for the outputs, and for other programs


class NeedsTiles(PwaError):
    """Raised from a reader's header, for a map that is better not read whole."""


@dataclass(frozen=True)
class TileChoice:
    tile: int | None
    scheduler: str | None
    obstacles: tuple[str, ...]
    """The options that were given and that tiles do not have."""
    files_at_once: int

    @classmethod
    def of(
        cls, tile: int | None, scheduler: str | None, given: Mapping[str, Any], files_at_once: int
    ) -> "TileChoice":
        """`given` has the options that say what to fit and how, other than the penalty."""
        obstacles = tuple(
            "--no-planar" if name == "planar" else f"--{name.replace('_', '-')}"
            for name, value in given.items()
            if name not in _WHAT_TILES_DO or value not in _WHAT_TILES_DO[name]
        )
        choice = cls(tile, scheduler, obstacles, files_at_once)
        if choice.is_asked_for and obstacles:
            raise InputError(
                f"tiles use the heuristic on the grid; leave out {', '.join(obstacles)}"
            )
        return choice

    @property
    def is_asked_for(self) -> bool:
        return self.tile is not None or self.scheduler is not None

    def check(self, shape: Sequence[int]) -> None:
        """Stop a reader if its array needs tiles, or is too large and cannot have them."""
        if len(shape) < 2 or tuple(shape[2:]) not in ((), (1,)):
            advice = "only a 2D map with one band can be tiled, so fit a part or a thinned copy"
            require_memory(shape, advice)
        elif self.obstacles:
            require_memory(shape, f"without {', '.join(self.obstacles)} it is fitted in tiles")
        elif memory_needed(shape) * self.files_at_once > _MOST_OF_MEMORY * memory_limit():
            raise NeedsTiles


def run_tiles(
    path: Path, options: "Tiling", scheduler: str | None, stem: Path | None, line: LiveLine | None
) -> dict[str, Any]:
    from pwacore.pipelines.rasters.api import fit_in_tiles
    from pwacore.study.cluster import connected

    with connected(scheduler) as client:
        try:
            return fit_in_tiles(path, stem, options, client, StageLines(path.name, line))
        except KeyboardInterrupt:
            if stem is not None:
                say(
                    f"note: {path}: the finished tiles are kept; the same command goes on from them"
                )
            raise
