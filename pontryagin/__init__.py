"""Optimal control as it stands on paper: trajectories, adjoints, switching structure and a certificate."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pontryagin.errors import DataError, Error, ModelError, SolveError, SolveWarning
from pontryagin.models.expressions.functions import (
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
from pontryagin.models.expressions.tables import table
from pontryagin.models.statement.declarations import free
from pontryagin.models.statement.problem import Problem
from pontryagin.results.description.appendices import APPENDICES as _APPENDICES
from pontryagin.version import __version__ as __version__

if TYPE_CHECKING:
    from pontryagin import feedback
    from pontryagin.allocation import Allocation, allocate, trade_off
    from pontryagin.exchange.pyomo_export import to_pyomo
    from pontryagin.exchange.pyomo_import import from_pyomo
    from pontryagin.loading import load
    from pontryagin.models import catalog
    from pontryagin.models.reliability import Component, Stage, System
    from pontryagin.models.reliability.reading import read_system
    from pontryagin.parametric.estimation import Fit, fit
    from pontryagin.parametric.sensitivity import Sensitivity, sensitivity
    from pontryagin.parametric.sweep import Sweep, sweep
    from pontryagin.results.solution import Solution
    from pontryagin.simulation import Simulation, simulate
    from pontryagin.solving.multistart import multistart
    from pontryagin.solving.solve import solve
    from pontryagin.steady_states.state import SteadyState, steady
    from pontryagin.tabular import read_table
    from pontryagin.transcription.mesh import Mesh
    from pontryagin.verification.certificate import Certificate, certify
    from pontryagin.verification.cross_checks import CrossCheck, cross_check

# Loaded on first use, so that nobody waits for what they do not need.
_ON_DEMAND = {
    "Allocation": "allocation",
    "Certificate": "verification.certificate",
    "Component": "models.reliability",
    "CrossCheck": "verification.cross_checks",
    "Fit": "parametric.estimation",
    "Mesh": "transcription.mesh",
    "Sensitivity": "parametric.sensitivity",
    "Simulation": "simulation",
    "Solution": "results.solution",
    "Stage": "models.reliability",
    "SteadyState": "steady_states.state",
    "Sweep": "parametric.sweep",
    "System": "models.reliability",
    "allocate": "allocation",
    "certify": "verification.certificate",
    "cross_check": "verification.cross_checks",
    "fit": "parametric.estimation",
    "from_pyomo": "exchange.pyomo_import",
    "load": "loading",
    "multistart": "solving.multistart",
    "read_system": "models.reliability.reading",
    "read_table": "tabular",
    "sensitivity": "parametric.sensitivity",
    "simulate": "simulation",
    "solve": "solving.solve",
    "steady": "steady_states.state",
    "sweep": "parametric.sweep",
    "to_pyomo": "exchange.pyomo_export",
    "trade_off": "allocation",
}
_MODULES = {"catalog": "models.catalog", "feedback": "feedback"}


def _deferred(module: str, function: str) -> Any:
    return lambda *arguments: getattr(import_module(f"pontryagin.{module}"), function)(*arguments)


# A solution's page has sections from rooms that stand above the solution itself.
_APPENDICES["Certificate"] = _deferred("verification.certificate.description", "certificate_section")
_APPENDICES["Sensitivities"] = _deferred("parametric.sensitivity.section", "sensitivities_section")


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
