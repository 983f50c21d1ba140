# The public names. `lazy_loader` reads this file, so that each loads on first use.
from . import datasets as datasets
from . import plugins as plugins
from . import study as study
from .io.export import export_milp as export_milp
from .io.reading import read as read
from .io.saved import load as load
from .model.fitting import FittingModel as FittingModel
from .model.fitting import GridModel as GridModel
from .model.fitting import KingModel as KingModel
from .model.formulation import Formulation as Formulation
from .model.freedom import degrees_of_freedom as degrees_of_freedom
from .model.guides import guide_weights as guide_weights
from .model.guides import zone_cuts as zone_cuts
from .pipelines.rasters.api import fit_raster as fit_raster
from .problem.penalties import LinePenalty as LinePenalty
from .results.depth import DepthResult as DepthResult
from .results.result import Result as Result
from .results.signal import SignalResult as SignalResult
from .results.surfaces import Surfaces as Surfaces
from .runtime.errors import BackendUnavailable as BackendUnavailable
from .runtime.errors import Infeasible as Infeasible
from .runtime.errors import InputError as InputError
from .runtime.errors import PwaError as PwaError
from .runtime.errors import PwaWarning as PwaWarning
from .runtime.errors import SolverError as SolverError
from .solving.backend import Backend as Backend
from .solving.isolation.direct import open_backend as open_backend
from .solving.registry import available_backends as available_backends
from .solving.report import Event as Event
from .solving.report import Interrupted as Interrupted
from .solving.report import Stats as Stats
from .solving.report import Status as Status
from .solving.strategy import Strategy as Strategy
from .tasks.images.api import fit as fit
from .tasks.images.api import solve as solve
from .tasks.images.depth import fit_depth as fit_depth
from .tasks.signals import fit_signal as fit_signal
from .tasks.signals.path import SignalPath as SignalPath
from .tasks.signals.path import signal_path as signal_path
from .tasks.surfaces.api import find_surfaces as find_surfaces

__version__: str
__path__: list[str]
