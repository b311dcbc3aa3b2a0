"""Optimal control as it stands on paper: trajectories, adjoints, switching structure and a certificate."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pontryagin import feedback
from pontryagin.analysis.certificate import Certificate, certify
from pontryagin.analysis.multistart import multistart
from pontryagin.analysis.simulation import Simulation, simulate
from pontryagin.analysis.solution import Solution
from pontryagin.analysis.solve import solve
from pontryagin.analysis.steady.state import SteadyState, steady
from pontryagin.errors import DataError, Error, ModelError, SolveError, SolveWarning
from pontryagin.models import catalog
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
from pontryagin.transcription.mesh import Mesh

if TYPE_CHECKING:
    from pontryagin.analysis.cross_checks import CrossCheck, cross_check
    from pontryagin.analysis.estimation import Fit, fit
    from pontryagin.analysis.reliability import Allocation, allocate, trade_off
    from pontryagin.analysis.sensitivity import Sensitivity, sensitivity
    from pontryagin.analysis.sweep import Sweep, sweep
    from pontryagin.exchange.pyomo_export import to_pyomo
    from pontryagin.exchange.pyomo_import import from_pyomo
    from pontryagin.models.reliability import Component, Stage, System
    from pontryagin.models.reliability.reading import read_system
    from pontryagin.report.saving import load
    from pontryagin.tabular import read_table

__version__ = "0.1.0"

# Loaded on first use, so that those who need none of them do not wait for Pyomo and pandas.
_ON_DEMAND = {
    "Allocation": "analysis.reliability",
    "Component": "models.reliability",
    "CrossCheck": "analysis.cross_checks",
    "Fit": "analysis.estimation",
    "Sensitivity": "analysis.sensitivity",
    "Stage": "models.reliability",
    "Sweep": "analysis.sweep",
    "System": "models.reliability",
    "allocate": "analysis.reliability",
    "cross_check": "analysis.cross_checks",
    "fit": "analysis.estimation",
    "from_pyomo": "exchange.pyomo_import",
    "load": "report.saving",
    "read_system": "models.reliability.reading",
    "read_table": "tabular",
    "sensitivity": "analysis.sensitivity",
    "sweep": "analysis.sweep",
    "to_pyomo": "exchange.pyomo_export",
    "trade_off": "analysis.reliability",
}


def __getattr__(name: str) -> Any:
    if name not in _ON_DEMAND:
        raise AttributeError(f"module 'pontryagin' has no attribute {name!r}")
    return getattr(import_module(f"pontryagin.{_ON_DEMAND[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_ON_DEMAND})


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
