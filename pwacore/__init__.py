"""Piecewise-affine fits of images, points and signals, with a proof of how good they are.

The names in `__all__` are the public interface. Every other module is private.
"""

from pathlib import Path as _Path

import lazy_loader as _lazy

__version__ = "0.3.0"

# In a checkout the plug-in packages lie beside this one; a wheel has them inside it.
_checkout = _Path(__file__).resolve().parent.parent
if (_checkout / "pyproject.toml").is_file() and not (_checkout / "pwacore/backends").is_dir():
    __path__.append(str(_checkout))

# Names load on first use, so that `import pwacore` costs neither numba nor a solver.
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
