"""One file from start to end: read, fit, write, and say how it went."""

import traceback
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pwacore.cli.interrupts import CtrlC
from pwacore.cli.progress import LiveLine
from pwacore.cli.tasks import Streamed, Task
from pwacore.cli.terminal import FAILED, exit_status, in_words, warnings_as_notes
from pwacore.io.outputs import note_stale, outputs_under
from pwacore.runtime.errors import PwaError
from pwacore.solving.report import Interrupted


@dataclass(frozen=True)
class FileJob:
    task: Task
    file: Path
    stem: Path | None
    """How the names of its outputs start; `None` if there are none."""
    threads: int


@dataclass
class FileOutcome:
    """Neither a record nor an error means that Ctrl-C came before the first fit."""

    file: Path
    record: dict[str, Any] | None = None
    error: str | None = None
    status: int = 0
    notes: list[str] = field(default_factory=list)


def run_job(
    job: FileJob,
    ctrl_c: CtrlC,
    note: Callable[[str], None],
    progress: LiveLine | None = None,
) -> FileOutcome:
    """Whatever goes wrong is in the outcome, so that other files are still done."""
    outcome = FileOutcome(job.file)
    try:
        try:
            with ctrl_c.stoppable(), warnings_as_notes(note):
                prepared = job.task.prepare(job.file, job.threads)
                for text in prepared.notes:
                    note(text)
                if isinstance(prepared, Streamed):
                    record = prepared.run(job.stem, progress)
                    note_stale(outputs_under(job.stem) if job.stem else (), record["outputs"])
                    return FileOutcome(job.file, record)
                result = prepared.solve(progress=progress)
        except Interrupted as interrupted:
            result = interrupted.result
        except KeyboardInterrupt:
            return outcome
        assert not isinstance(prepared, Streamed)
        outcome.record = {"file": str(job.file), **prepared.describe(result), "outputs": []}
        with warnings_as_notes(note):
            for path in prepared.write(result, job.stem) if job.stem else ():
                outcome.record["outputs"].append(str(path))
            note_stale(outputs_under(job.stem) if job.stem else (), outcome.record["outputs"])
    except PwaError as error:
        outcome.error, outcome.status = str(error).removeprefix(f"{job.file}: "), exit_status(error)
    except MemoryError:
        outcome.error, outcome.status = "there is not enough memory", FAILED
    except OSError as error:
        outcome.error, outcome.status = in_words(error), FAILED
    except Exception:
        outcome.error, outcome.status = f"a bug in pwacore\n{traceback.format_exc()}", FAILED
    return outcome
