"""Constants from measurements, by least squares."""

from pontryagin.analysis.estimation.least_squares import fit
from pontryagin.analysis.estimation.result import Fit

__all__ = ["Fit", "fit"]
