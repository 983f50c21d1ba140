"""Piecewise-affine fits of lattice data, with a proof of how good they are.

The names in `__all__` are the public interface. Every other module is private.
"""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import TYPE_CHECKING

__version__ = "0.1.0"

# In a checkout the plug-in packages lie beside this one; a wheel has them inside it.
_checkout = _Path(__file__).resolve().parent.parent
if (_checkout / "pyproject.toml").is_file() and not (_checkout / "pwacore/backends").is_dir():
    __path__.append(str(_checkout))

if TYPE_CHECKING:
    from pwacore import datasets as datasets
    from pwacore import plugins as plugins
    from pwacore import study as study
    from pwacore.io.export import export_milp as export_milp
    from pwacore.io.reading import read as read
    from pwacore.io.saved import load as load
    from pwacore.model.fitting import FittingModel as FittingModel
    from pwacore.model.fitting import GridModel as GridModel
    from pwacore.model.fitting import KingModel as KingModel
    from pwacore.model.formulation import Formulation as Formulation
    from pwacore.model.freedom import degrees_of_freedom as degrees_of_freedom
    from pwacore.model.guides import guide_weights as guide_weights
    from pwacore.model.guides import zone_cuts as zone_cuts
    from pwacore.pipelines.rasters.api import fit_raster as fit_raster
    from pwacore.problem.penalties import LinePenalty as LinePenalty
    from pwacore.results.depth import DepthResult as DepthResult
    from pwacore.results.result import Result as Result
    from pwacore.results.signal import SignalResult as SignalResult
    from pwacore.results.surfaces import Surfaces as Surfaces
    from pwacore.runtime.errors import BackendUnavailable as BackendUnavailable
    from pwacore.runtime.errors import Infeasible as Infeasible
    from pwacore.runtime.errors import InputError as InputError
    from pwacore.runtime.errors import PwaError as PwaError
    from pwacore.runtime.errors import PwaWarning as PwaWarning
    from pwacore.runtime.errors import SolverError as SolverError
    from pwacore.solving.backend import Backend as Backend
    from pwacore.solving.isolation.direct import open_backend as open_backend
    from pwacore.solving.registry import available_backends as available_backends
    from pwacore.solving.report import Event as Event
    from pwacore.solving.report import Interrupted as Interrupted
    from pwacore.solving.report import Stats as Stats
    from pwacore.solving.report import Status as Status
    from pwacore.solving.strategy import Strategy as Strategy
    from pwacore.tasks.images.api import fit as fit
    from pwacore.tasks.images.api import solve as solve
    from pwacore.tasks.images.depth import fit_depth as fit_depth
    from pwacore.tasks.signals import fit_signal as fit_signal
    from pwacore.tasks.signals.path import SignalPath as SignalPath
    from pwacore.tasks.signals.path import signal_path as signal_path
    from pwacore.tasks.surfaces.api import find_surfaces as find_surfaces
else:
    # Names load on first use, so that `import pwacore` costs neither numba nor a solver.
    _SUBMODULES = ("datasets", "plugins", "study")
    _HOMES = {
        "Backend": "solving.backend",
        "BackendUnavailable": "runtime.errors",
        "DepthResult": "results.depth",
        "Event": "solving.report",
        "FittingModel": "model.fitting",
        "Formulation": "model.formulation",
        "GridModel": "model.fitting",
        "Infeasible": "runtime.errors",
        "InputError": "runtime.errors",
        "Interrupted": "solving.report",
        "KingModel": "model.fitting",
        "LinePenalty": "problem.penalties",
        "PwaError": "runtime.errors",
        "PwaWarning": "runtime.errors",
        "Result": "results.result",
        "SignalPath": "tasks.signals.path",
        "SignalResult": "results.signal",
        "SolverError": "runtime.errors",
        "Stats": "solving.report",
        "Status": "solving.report",
        "Strategy": "solving.strategy",
        "Surfaces": "results.surfaces",
        "available_backends": "solving.registry",
        "degrees_of_freedom": "model.freedom",
        "export_milp": "io.export",
        "find_surfaces": "tasks.surfaces.api",
        "fit": "tasks.images.api",
        "fit_depth": "tasks.images.depth",
        "fit_raster": "pipelines.rasters.api",
        "fit_signal": "tasks.signals",
        "guide_weights": "model.guides",
        "zone_cuts": "model.guides",
        "load": "io.saved",
        "open_backend": "solving.isolation.direct",
        "read": "io.reading",
        "signal_path": "tasks.signals.path",
        "solve": "tasks.images.api",
    }
    __all__ = [*_HOMES, *_SUBMODULES]

    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return _import_module(f"pwacore.{name}")
        if name in _HOMES:
            return getattr(_import_module(f"pwacore.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'pwacore' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted([*__all__, "__version__"])
