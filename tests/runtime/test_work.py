import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from pwacore import InputError, PwaError
from pwacore.runtime.work.store import fingerprint, open_store
from pwacore.runtime.work.workers import hire

KILLED_WITH_FORKS = """
import multiprocessing, os, pathlib, sys
from concurrent.futures import ProcessPoolExecutor
from pwacore.runtime.work.store import open_store
with open_store(pathlib.Path(sys.argv[1])):
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("fork"))
    print(pool.submit(os.getpid).result(), flush=True)
    input()
"""


def test_calls_are_read_only_as_places_become_free():
    read = []
    calls = ((read.append(i) or i, (abs, (-i,))) for i in range(20))
    with hire(None, 2, jobs=3) as workers:
        for done, (key, result) in enumerate(workers.results(calls)):
            assert (key, len(read) <= done + 3) == (result, True)
    assert done == 19


def test_waiting_can_be_given_up_and_the_users_executor_stays_open():
    gate, polls = threading.Event(), iter([False, False, True])
    with ThreadPoolExecutor(1) as pool:
        with hire(pool, 1) as workers:
            assert list(workers.results([(0, (gate.wait, ()))], lambda: next(polls))) == []
        gate.set()
        assert pool.submit(abs, -1).result() == 1


def test_a_failure_is_named():
    with pytest.raises(PwaError, match="ZeroDivisionError"), hire(None, 1) as workers:
        list(workers.results([(0, (divmod, (1, 0)))]))


def test_a_fingerprint_sees_every_value_and_the_shape():
    a, b = np.zeros(5000), np.zeros(5000)
    assert fingerprint([a, a]) == fingerprint([a, b])
    b[2500] = 1
    assert len({fingerprint([each]) for each in (a, b, a.reshape(50, 100), a.view(int))}) == 4


def test_a_file_in_the_place_of_the_store_is_named_and_kept(tmp_path):
    (tmp_path / "a.unfinished").write_text("mine")
    with pytest.raises(InputError, match="a file has that name"), open_store(tmp_path / "a"):
        pass
    assert (tmp_path / "a.unfinished").read_text() == "mine"


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_the_forks_of_a_killed_run_do_not_keep_its_lock(tmp_path):
    command = [sys.executable, "-c", KILLED_WITH_FORKS, tmp_path / "a"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
        worker = int(run.stdout.readline())
        try:
            with pytest.raises(InputError, match="another fit"), open_store(tmp_path / "a"):
                pass
            run.kill()
            run.wait()
            with open_store(tmp_path / "a"):
                pass
        finally:
            os.kill(worker, signal.SIGKILL)
    assert list(tmp_path.iterdir()) == []
