"""Integrates a problem's equations under given controls."""

from pontryagin.analysis.simulation.result import Simulation
from pontryagin.analysis.simulation.simulate import simulate

__all__ = ["Simulation", "simulate"]
