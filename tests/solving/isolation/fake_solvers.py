"""Backends that misbehave, in a module that a worker process can import."""

import ctypes
import os
import sys
import time

import numpy as np

from pwacore.solving.backend import Backend, Outcome


class Echo(Backend):
    """Answers at once: the solution is its process id, the bound the seconds it was given."""

    isolated = True

    def __init__(self):
        self.calls = 0

    def load(self, milp):
        self.calls += 1

    def add_cuts(self, rows):
        self.calls += 1

    def solve(self, limits, monitor):
        print("chatter")
        os.write(2, b"more chatter\n")
        heavy = ",".join(sorted({"numba", "matplotlib"} & set(sys.modules)))
        return Outcome(np.array([os.getpid()]), limits.seconds, True, heavy, self.calls)


class Hangs(Echo):
    """Reports its process id and two bounds, then sleeps without releasing the GIL."""

    def solve(self, limits, monitor):
        monitor.solution(np.array([os.getpid()]))
        monitor.bound(1.0)
        monitor.bound(2.5)
        time.sleep(0.2)
        ctypes.PyDLL(None).sleep(60)


class Chatters(Echo):
    def solve(self, limits, monitor):
        while True:
            monitor.solution(np.zeros(1))


class HangsInLoad(Echo):
    def load(self, milp):
        time.sleep(60)


class StartsSlowly(Echo):
    def __init__(self):
        super().__init__()
        time.sleep(0.5)


class Crashes(Echo):
    name = "fragile"

    def solve(self, limits, monitor):
        print("famous last words")
        os.abort()


class Raises(Echo):
    def solve(self, limits, monitor):
        monitor.solution(np.zeros(1))
        raise KeyError("no such parameter")


class RaisesHere(Raises):
    isolated = False


class LacksItsLibrary(Echo):
    def __init__(self):
        raise ImportError("libsolver.so is missing")
