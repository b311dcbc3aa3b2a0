"""Integrates a problem's equations under given controls."""

from pontryagin.analysis.simulation.request import simulate
from pontryagin.analysis.simulation.result import Simulation

__all__ = ["Simulation", "simulate"]
