"""Derivatives of a solution by its parameters."""

from pontryagin.analysis.sensitivity.ranking import Sensitivities
from pontryagin.analysis.sensitivity.request import sensitivity
from pontryagin.analysis.sensitivity.result import Sensitivity

__all__ = ["Sensitivities", "Sensitivity", "sensitivity"]
