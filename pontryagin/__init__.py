"""Optimal control as it stands on paper: trajectories, adjoints, switching structure and a certificate."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pontryagin.errors import DataError, Error, ModelError, SolveError, SolveWarning
from pontryagin.models.declarations import free
from pontryagin.models.functions import (
    arccos,
    arcsin,
    arctan,
    arctan2,
    clip,
    cos,
    cosh,
    exp,
    log,
    log10,
    maximum,
    minimum,
    sign,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
    where,
)
from pontryagin.models.problem import Problem
from pontryagin.models.tables import table

if TYPE_CHECKING:
    from pontryagin import feedback
    from pontryagin.analysis.certificate import Certificate, certify
    from pontryagin.analysis.cross_checks import CrossCheck, cross_check
    from pontryagin.analysis.estimation import Fit, fit
    from pontryagin.analysis.multistart import multistart
    from pontryagin.analysis.reliability import Allocation, allocate, trade_off
    from pontryagin.analysis.sensitivity import Sensitivity, sensitivity
    from pontryagin.analysis.simulation import Simulation, simulate
    from pontryagin.analysis.solution import Solution
    from pontryagin.analysis.solve import solve
    from pontryagin.analysis.steady.state import SteadyState, steady
    from pontryagin.analysis.sweep import Sweep, sweep
    from pontryagin.exchange.pyomo_export import to_pyomo
    from pontryagin.exchange.pyomo_import import from_pyomo
    from pontryagin.models import catalog
    from pontryagin.models.reliability import Component, Stage, System
    from pontryagin.models.reliability.reading import read_system
    from pontryagin.report.saving import load
    from pontryagin.tabular import read_table
    from pontryagin.transcription.mesh import Mesh

__version__ = "0.1.0"

# Loaded on first use, so that nobody waits for what they do not need.
_ON_DEMAND = {
    "Allocation": "analysis.reliability",
    "Certificate": "analysis.certificate",
    "Component": "models.reliability",
    "CrossCheck": "analysis.cross_checks",
    "Fit": "analysis.estimation",
    "Mesh": "transcription.mesh",
    "Sensitivity": "analysis.sensitivity",
    "Simulation": "analysis.simulation",
    "Solution": "analysis.solution",
    "Stage": "models.reliability",
    "SteadyState": "analysis.steady.state",
    "Sweep": "analysis.sweep",
    "System": "models.reliability",
    "allocate": "analysis.reliability",
    "certify": "analysis.certificate",
    "cross_check": "analysis.cross_checks",
    "fit": "analysis.estimation",
    "from_pyomo": "exchange.pyomo_import",
    "load": "report.saving",
    "multistart": "analysis.multistart",
    "read_system": "models.reliability.reading",
    "read_table": "tabular",
    "sensitivity": "analysis.sensitivity",
    "simulate": "analysis.simulation",
    "solve": "analysis.solve",
    "steady": "analysis.steady.state",
    "sweep": "analysis.sweep",
    "to_pyomo": "exchange.pyomo_export",
    "trade_off": "analysis.reliability",
}
_MODULES = {"catalog": "models.catalog", "feedback": "feedback"}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"pontryagin.{_MODULES[name]}")
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'pontryagin' has no attribute {name!r}")
    return getattr(import_module(f"pontryagin.{_ON_DEMAND[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_ON_DEMAND, *_MODULES})


__all__ = [
    "Allocation",
    "Certificate",
    "Component",
    "CrossCheck",
    "DataError",
    "Error",
    "Fit",
    "Mesh",
    "ModelError",
    "Problem",
    "Sensitivity",
    "Simulation",
    "Solution",
    "SolveError",
    "SolveWarning",
    "Stage",
    "SteadyState",
    "Sweep",
    "System",
    "allocate",
    "arccos",
    "arcsin",
    "arctan",
    "arctan2",
    "catalog",
    "certify",
    "clip",
    "cos",
    "cosh",
    "cross_check",
    "exp",
    "feedback",
    "fit",
    "free",
    "from_pyomo",
    "load",
    "log",
    "log10",
    "maximum",
    "minimum",
    "multistart",
    "read_system",
    "read_table",
    "sensitivity",
    "sign",
    "simulate",
    "sin",
    "sinh",
    "solve",
    "sqrt",
    "steady",
    "sweep",
    "table",
    "tan",
    "tanh",
    "to_pyomo",
    "trade_off",
    "where",
]
