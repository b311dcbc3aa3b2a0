"""Derivatives of a solution by its parameters."""

from pontryagin.parametric.sensitivity.ranking import Sensitivities
from pontryagin.parametric.sensitivity.request import sensitivity
from pontryagin.parametric.sensitivity.result import Sensitivity

__all__ = ["Sensitivities", "Sensitivity", "sensitivity"]
