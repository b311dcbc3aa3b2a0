"""One problem at many values of its parameters."""

from pontryagin.parametric.sweep.request import sweep
from pontryagin.parametric.sweep.result import Sweep

__all__ = ["Sweep", "sweep"]
