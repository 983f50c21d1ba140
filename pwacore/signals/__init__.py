"""Exact piecewise-linear fits of signals."""

from pwacore.signals.api import fit_signal
from pwacore.results.signal import SignalResult

__all__ = ["SignalResult", "fit_signal"]
