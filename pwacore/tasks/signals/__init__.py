"""Exact piecewise-linear fits of signals."""

from pwacore.results.signal import SignalResult
from pwacore.tasks.signals.api import fit_signal

__all__ = ["SignalResult", "fit_signal"]
