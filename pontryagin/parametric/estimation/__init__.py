"""Constants from measurements, by least squares."""

from pontryagin.parametric.estimation.least_squares import fit
from pontryagin.parametric.estimation.result import Fit

__all__ = ["Fit", "fit"]
