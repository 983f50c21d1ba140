"""What users are promised about solvers, through `pwacore.fit`."""

import os
import signal
import subprocess
import sys
import textwrap

import pytest

PATIENCE = 240  # a cold start compiles


def script(tmp_path, text):
    """Start a script with no `__main__` guard."""
    (tmp_path / "script.py").write_text(textwrap.dedent(text))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-u", tmp_path / "script.py"]
    return subprocess.Popen(command, text=True, start_new_session=True, **pipes)


@pytest.mark.slow
def test_clashing_solvers_serve_one_script_and_its_pool_in_silence(tmp_path):
    with script(
        tmp_path,
        """
        import multiprocessing, warnings
        import ortools.math_opt.core.python.solver
        import pwacore

        def bound(backend):
            y = [[0, 0, 0, 5, 5], [0, 0, 0, 5, 5]]
            return round(pwacore.fit(y, penalty=0.5, strategy="MP", backend=backend).bound, 3)

        print([bound(name) for name in ("cbc", "scip", "cbc")])
        warnings.simplefilter("ignore", DeprecationWarning)  # for forking with threads
        with multiprocessing.get_context("fork").Pool(1) as daemons:
            print(daemons.map(bound, ["scip", "cbc"]))
        """,
    ) as process:
        assert process.communicate(timeout=PATIENCE) == ("[1.0, 1.0, 1.0]\n[1.0, 1.0]\n", "")


@pytest.mark.slow
def test_ctrl_c_in_a_solver_hands_over_the_fit_and_leaves_no_process(tmp_path):
    with script(
        tmp_path,
        """
        import os
        import pwacore

        def announce(event, told=[]):
            if event.bound and not told:
                told.append(print("solving"))

        y = pwacore.datasets.scene("scene1", noise=0.05)[0]
        try:
            pwacore.fit(y, penalty=0.05, strategy="MPH-4", time_limit=200, progress=announce)
        except pwacore.Interrupted as stop:
            print(stop.result.stats.stopped, 0 < stop.result.bound < stop.result.objective)
        try:
            os.waitpid(-1, os.WNOHANG)
        except ChildProcessError:
            print("no child")
        """,
    ) as process:
        assert process.stdout.readline() == "solving\n"
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate(timeout=60) == ("interrupted True\nno child\n", "")
