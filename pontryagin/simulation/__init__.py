"""Integrates a problem's equations under given controls."""

from pontryagin.simulation.request import simulate
from pontryagin.simulation.result import Simulation

__all__ = ["Simulation", "simulate"]
