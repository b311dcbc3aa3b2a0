"""One problem at many values of its parameters."""

from pontryagin.analysis.sweep.request import sweep
from pontryagin.analysis.sweep.result import Sweep

__all__ = ["Sweep", "sweep"]
