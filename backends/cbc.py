"""CBC, through python-mip's binding of its C interface.

The modelling layer of python-mip is passed by: it loads one row at a time, and has neither a node
count nor a way to follow the bound.
"""

import contextlib
import dataclasses
import math
import re
import time
from typing import Any

import numpy as np
from scipy import sparse

from pwacore.milp.rows import Milp, Rows
from pwacore.runtime.arrays import Floats
from pwacore.runtime.errors import BackendUnavailable
from pwacore.solving.backend import Backend, Controls, Feature, Limits, Monitor, Outcome

from .common import TOLERANCE, canonical, failed, proven, refused
from .output import printed_lines

# From Cbc_C_Interface.h: what python-mip does not declare itself.
_DECLARATIONS = """
typedef struct {
    int struct_size, kind;
    double seconds, primal, dual, gap;
    int nodes, has_incumbent, has_bound;
} pwacore_progress;
void Cbc_setProgressCallback(void *model, int (*)(void *, pwacore_progress *, void *), void *data);
int Cbc_getNodeCount(void *model);
void Cbc_setPrimalTolerance(void *model, double tolerance);
void Cbc_setDualTolerance(void *model, double tolerance);
void Cbc_loadProblem(
    void *model, int columns, int rows, int *starts, int *indices, double *values,
    double *lower, double *upper, double *cost, double *row_lower, double *row_upper);
"""

_OPTIONS = {
    "preprocess": "off",  # it has cut off an optimum
    "lpMethod": "dual",
    "increment": TOLERANCE,  # by how much a solution must be better to count
    "integerTolerance": TOLERANCE,
    "primalTolerance": TOLERANCE,
    "dualTolerance": TOLERANCE,
    # On thousands of rows these take seconds at a stretch, and the root is never left.
    "reduceAndSplitCuts": "off",
    "reduce2AndSplitCuts": "off",
    "liftAndProjectCuts": "off",
    "rins": "off",
}

# Given a start and costs that are all multiples of one round number, CBC takes that number for the
# least step of the objective, continuous variables or not. This factor leaves no cost round.
_SKEW = math.pi / 3

_COMPLAINT = re.compile("Unrecognized|Illegal|valid range|Multiple matches|Short match|Unable to")


class CbcBackend(Backend):
    """CBC's lazy rows give wrong optima, so it has none. Every solve starts afresh."""

    name = "cbc"
    features = frozenset({Feature.WARM_START, Feature.NODE_COUNT})
    requires = ("mip",)
    install_hint = "pip install mip (on a Mac, it needs macOS 15 or later)"
    isolated = True

    def __init__(self) -> None:
        from mip import cbc

        if not cbc.has_cbc:
            raise BackendUnavailable("the library of the solver 'cbc' cannot be loaded")
        self._ffi, self._cbc = cbc.ffi, cbc.cbclib
        if not hasattr(self._cbc, "Cbc_setProgressCallback"):
            self._ffi.cdef(_DECLARATIONS, override=True)
        self._start: Floats | None = None
        self._controls = Controls()

    def set_controls(self, controls: Controls) -> None:
        """CBC reads its options only in a solve, and only prints what it has against one."""
        one = np.ones(1)
        self.load(Milp(one, 0 * one, one, one > 0, Rows.at_most(sparse.eye_array(1), 1.0)))
        for name, value in controls.options.items():
            self._controls, said = Controls({name: value}), list[str]()
            with printed_lines(said.append):
                self._cbc.Cbc_solve(self._model(Limits()))
            for line in filter(_COMPLAINT.search, said):
                raise refused(self.name, name, value, line.removesuffix(", exiting..."))
        self._controls = controls

    def load(self, milp: Milp) -> None:
        self._milp, self._rows = milp, milp.rows
        # With free columns CBC often proves a wrong optimum. Each becomes a difference of two.
        self._free = np.flatnonzero(np.isinf(milp.lower) & np.isinf(milp.upper))

    def add_cuts(self, rows: Rows) -> None:
        self._rows = Rows.stack([self._rows, rows])

    def warm_start(self, values: Floats) -> None:
        self._start = values

    def solve(self, limits: Limits, monitor: Monitor) -> Outcome:
        best = -math.inf  # when time runs out among cuts, CBC forgets the bound that it had

        def on_progress(_model: Any, progress: Any, _data: Any) -> int:
            nonlocal best
            if progress.nodes > 0:
                monitor.leave_root()
            if progress.has_bound:
                # `dual` is that of the best open node, which can be worse than the incumbent.
                incumbent = progress.primal if progress.has_incumbent else math.inf
                best = max(best, min(proven(progress.dual), incumbent) / _SKEW)
                monitor.bound(best)
            return 0

        model = self._model(limits)
        callback = self._ffi.callback("int(void *, pwacore_progress *, void *)", on_progress)
        self._cbc.Cbc_setProgressCallback(model, callback, self._ffi.NULL)
        began = time.monotonic()
        with printed_lines(monitor.log) if self._controls.log else contextlib.nullcontext():
            self._cbc.Cbc_solve(model)
        if self._cbc.Cbc_isAbandoned(model):
            saved = self._cbc.Cbc_numberSavedSolutions(model)
            return failed("abandoned", self._values(model) if saved else None)
        outcome = self._outcome(model, in_time=time.monotonic() - began < limits.seconds)
        # Stopped within its first LP, CBC gives the value of the start as its bound.
        bound = outcome.bound / _SKEW if outcome.finished else best
        return dataclasses.replace(outcome, bound=bound)

    def _model(self, limits: Limits) -> Any:
        model = self._ffi.gc(self._cbc.Cbc_newModel(), self._cbc.Cbc_deleteModel)
        self._fill(model)
        self._configure(model, limits)
        return model

    def _fill(self, model: Any) -> None:
        milp, rows = self._milp, self._rows
        matrix, free = canonical(rows).tocsc(), self._free
        matrix = sparse.hstack([matrix, -matrix[:, free]], format="csc")
        lower = np.append(milp.lower, np.zeros(len(free)))
        lower[free] = 0
        upper, cost = (
            np.append(milp.upper, milp.upper[free]),
            np.append(milp.cost, -milp.cost[free]),
        )
        reals = (matrix.data, lower, upper, cost * _SKEW, rows.lower, rows.upper)
        self._cbc.Cbc_loadProblem(
            model,
            len(cost),
            len(rows),
            self._ints(matrix.indptr),
            self._ints(matrix.indices),
            *map(self._doubles, reals),
        )
        whole = np.flatnonzero(np.append(milp.integer, milp.integer[free]))
        for column in whole.tolist():
            self._cbc.Cbc_setInteger(model, column)
        if self._start is not None and len(whole):
            values = np.append(self._start, np.maximum(-self._start[free], 0))
            values[free] = np.maximum(values[free], 0)
            start = self._doubles(values[whole])
            self._cbc.Cbc_setMIPStartI(model, len(whole), self._ints(whole), start)

    def _configure(self, model: Any, limits: Limits) -> None:
        cbc = self._cbc
        cbc.Cbc_setLogLevel(model, int(bool(self._controls.log)))
        cbc.Cbc_setPrimalTolerance(model, TOLERANCE)  # by name, these two reach only the search
        cbc.Cbc_setDualTolerance(model, TOLERANCE)
        cbc.Cbc_setDblParam(model, cbc.DBL_PARAM_INT_TOL, TOLERANCE)  # the search has its own copy
        cbc.Cbc_setAllowableFractionGap(model, 0.0)
        cbc.Cbc_setAllowableGap(model, limits.absolute_gap * _SKEW)
        cbc.Cbc_setIntParam(model, cbc.INT_PARAM_ELAPSED_TIME, 1)
        cbc.Cbc_setIntParam(model, cbc.INT_PARAM_ROUND_INT_VARS, 0)
        if math.isfinite(limits.seconds):
            cbc.Cbc_setMaximumSeconds(model, limits.seconds)
        options: dict[str, object] = dict(_OPTIONS)
        if (seed := self._controls.seed) is not None:  # to CBC, 0 means the time of day
            options |= {"randomSeed": seed + 1, "randomCbcSeed": seed + 1}
        for name, value in (options | dict(self._controls.options)).items():
            text = ("off", "on")[value] if isinstance(value, bool) else str(value)
            cbc.Cbc_setParam(model, name.encode(), text.encode())

    def _outcome(self, model: Any, in_time: bool) -> Outcome:
        cbc = self._cbc
        searched = bool(self._milp.integer.any())
        nodes = cbc.Cbc_getNodeCount(model) if searched else 0
        optimal = bool(cbc.Cbc_isProvenOptimal(model))
        # An LP that the clock cut short must not pass for an infeasible one.
        if in_time and not optimal and cbc.Cbc_isProvenInfeasible(model):
            return Outcome(None, math.inf, True, "infeasible", nodes)
        if not optimal and cbc.Cbc_isContinuousUnbounded(model):
            return failed("unbounded", None)
        found = optimal or (searched and cbc.Cbc_numberSavedSolutions(model))
        values = self._values(model) if found else None
        if searched:
            bound = proven(cbc.Cbc_getBestPossibleObjValue(model))
        else:
            bound = cbc.Cbc_getObjValue(model) if optimal else -math.inf
        status = (
            "optimal"
            if optimal
            else "limit"
            if self._controls.options and in_time
            else "time limit"
        )
        duals = None
        if optimal and not searched:
            duals = self._read(cbc.Cbc_getRowPrice(model), len(self._rows)) / _SKEW
        return Outcome(values, bound, optimal, status, nodes, duals)

    def _values(self, model: Any) -> Floats:
        size = len(self._milp.cost)
        found = self._read(self._cbc.Cbc_getColSolution(model), size + len(self._free))
        values, negative = np.split(found, [size])
        values[self._free] -= negative
        return values

    def _read(self, doubles: Any, count: int) -> Floats:
        return np.frombuffer(self._ffi.buffer(doubles, 8 * count)).copy()

    def _ints(self, array: Any) -> Any:
        return self._ffi.from_buffer("int[]", np.ascontiguousarray(array, np.intc))

    def _doubles(self, array: Any) -> Any:
        largest = np.finfo(float).max
        return self._ffi.from_buffer("double[]", np.clip(array, -largest, largest, dtype=float))
