"""Optimal control as it stands on paper: trajectories, adjoints, switching structure and a certificate."""

from pontryagin.analysis.certificate import Certificate, certify
from pontryagin.analysis.multistart import multistart
from pontryagin.analysis.simulation import Simulation, simulate
from pontryagin.analysis.solution import Solution
from pontryagin.analysis.solve import solve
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

__version__ = "0.1.0"

__all__ = [
    "Certificate",
    "DataError",
    "Error",
    "Mesh",
    "ModelError",
    "Problem",
    "Simulation",
    "Solution",
    "SolveError",
    "SolveWarning",
    "arccos",
    "arcsin",
    "arctan",
    "arctan2",
    "catalog",
    "certify",
    "clip",
    "cos",
    "cosh",
    "exp",
    "free",
    "log",
    "log10",
    "maximum",
    "minimum",
    "multistart",
    "sign",
    "simulate",
    "sin",
    "sinh",
    "solve",
    "sqrt",
    "table",
    "tan",
    "tanh",
    "where",
]
